"""Each piece of YAML in docs/enterprise.md is a valid part of a config."""

import re
from pathlib import Path

import pytest

from abcmc.config import load_settings
from abcmc.config.document import parse_document

PAGE = (Path(__file__).parents[2] / "docs" / "enterprise.md").read_text("utf-8")


def fragments(heading):
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    found = re.findall(r"`(\w+: [^`]+)`", section)
    assert found
    return found


def model_of(model):
    return load_settings({"data": {"simulate": {}}, "model": {"spectrum": "fourier", **model}}).model


@pytest.mark.parametrize("text", [*fragments("Blocks"), *(f"gwb: {{{a}}}" for a in fragments("Arguments"))])
def test_a_fragment_loads(text):
    model = parse_document(text.replace("gwb: {log10_A: noise", "red_noise: {log10_A: noise"), "the page")
    assert model.keys() <= model_of(model).model_fields_set


def test_the_example_loads():
    (text,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    assert model_of(parse_document(text, "the page")["model"]).gwb.frequencies == 14
