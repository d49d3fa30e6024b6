//! Run by scripts/benchmark, which times the peers in the same run.

fn main() -> anyhow::Result<()> {
    hypnolens::benchmark::run()
}
