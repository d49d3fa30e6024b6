"""Shows that layers.py finds each kind of violation, and passes what is allowed."""

import unittest

from layers import faults, top_level_order

FOLDERS = ["model/networks", "model/kernels", "app/shell", "app/night"]
EMPTY = {"time.rs": "", "app/frame.rs": ""} | {f"{folder}/mod.rs": "" for folder in FOLDERS}


def check(sources: dict[str, str]) -> list[str]:
    return list(
        faults(sources, ["time", "model", "app"], ["networks", "kernels"], ["shell", "night"])
    )


class Layers(unittest.TestCase):
    def test_each_way_of_naming_what_is_out_of_reach_is_found(self) -> None:
        for file, text, target in [
            ("time.rs", "use crate::model::Rate;", "model::Rate"),
            ("time.rs", "use crate::{time::{A as B, C}, app::{self}};", "app"),
            ("time.rs", "fn f() { g(super::model::load::<u8>()) }", "model::load"),
            ("time.rs", "mod tests { fn f() {} } use super::app::*;", "app::*"),
            ("time.rs", "fn f<'a>(_: &'a u8) { ['\"', '{']; crate::app::f(\"\") }", "app::f"),
            ("model/networks/a.rs", "use super::super::kernels::Gpu;", "model::kernels::Gpu"),
            ("model/networks/mod.rs", "use crate::model::Gpu;", "model::Gpu"),
            ("model/networks/mod.rs", "use crate::model;", "model"),
            ("model/networks/tests.rs", "use crate::model::kernels;", "model::kernels"),
            ("app/shell/keys.rs", "use crate::app::night::Night;", "app::night::Night"),
            ("app/night/mod.rs", "impl super::App {}", "app::App"),
            ("app/night/mod.rs", "use super::{shell, frame::Frame};", "app::frame::Frame"),
            ("app/night/mod.rs", "mod inner { use super::super::*; }", "app::*"),
        ]:
            with self.subTest(text):
                [fault] = check(EMPTY | {file: f"\n{text}"})
                self.assertIn(f"src/{file}:2: uses crate::{target},", fault)

    def test_what_is_allowed_passes(self) -> None:
        for file, text in [
            ("time.rs", '// crate::app\nconst A: &str = r#"" crate::app "#; /* crate::app */'),
            ("time.rs", "mod tests { use super::*; use crate::test_support::Edf; }"),
            ("model/mod.rs", "pub use self::kernels::Gpu;"),
            ("model/kernels/mod.rs", "use super::networks::A; pub(in crate::model) fn f() {}"),
            ("app/frame.rs", "use super::{App, night::Night};"),
            ("app/night/mod.rs", "use crate::{app::shell::Keys, model::Gpu};"),
            ("app/shell/tests.rs", "use crate::app::{App, tests::start};"),
            ("app/shell/tests/keys.rs", "use crate::app::night::Night;"),
        ]:
            with self.subTest(text):
                self.assertEqual(check(EMPTY | {file: text}), [])

    def test_the_lists_and_the_folders_must_agree(self) -> None:
        for file in ["time.rs", "model/kernels/mod.rs", "app/night/mod.rs"]:
            with self.subTest(missing=file):
                self.assertEqual(len(check({own: "" for own in EMPTY if own != file})), 1)
        for file in ["extra.rs", "model/extra/mod.rs", "app/extra/mod.rs"]:
            with self.subTest(unlisted=file):
                self.assertEqual(len(check(EMPTY | {file: ""})), 1)

    def test_the_top_level_order_is_the_first_column_of_the_table_of_modules(self) -> None:
        page = "## Modules\n| `a`, `b` | `x` |\n| `c` | y |\n\n## Tests\n| `d` | z |\n"
        self.assertEqual(top_level_order(page), ["a", "b", "c"])


if __name__ == "__main__":
    unittest.main()
