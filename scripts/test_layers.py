"""Shows that layers.py finds each kind of violation, and passes what is allowed."""

import unittest
from pathlib import PurePosixPath

from layers import violations


def check(file: str, text: str) -> list[str]:
    return violations(PurePosixPath(file), text, ["shell", "night"])


class Layers(unittest.TestCase):
    def test_each_way_of_naming_a_later_folder_is_found(self) -> None:
        for file, text in [
            ("shell/keys.rs", "use crate::night::NightState;"),
            ("shell/keys.rs", "use crate::{command,\n    night::{self}};"),
            ("shell/keys.rs", "fn f() { super::super::night::open() }"),
            ("shell/mod.rs", "use super::night::*;"),
        ]:
            with self.subTest(text):
                self.assertEqual(check(file, text), ["night"])

    def test_what_is_allowed_passes(self) -> None:
        for file, text in [
            ("night/mod.rs", "use crate::shell::Keys;"),
            ("shell/keys.rs", "// See crate::night."),
            ("shell/keys.rs", "use super::night;"),
            ("shell/keys.rs", "#[cfg(test)]\nmod tests { use crate::night; }"),
            ("shell/tests.rs", "use crate::night;"),
            ("routing.rs", "use crate::night;"),
        ]:
            with self.subTest(text):
                self.assertEqual(check(file, text), [])


if __name__ == "__main__":
    unittest.main()
