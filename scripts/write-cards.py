"""Prints docs/cards.md, from the bundled models themselves: python scripts/write-cards.py > docs/cards.md"""

from sumo_ann.models.loading import bundled_names, load_model
from sumo_ann.report.card import card_rows, describe, origin

INTRODUCTION = """# Model cards

A card says where a model comes from, what it was trained on, and how it scored there. `sumo-ann models ann` prints
one, and `python scripts/write-cards.py` writes this page. See also [which to choose](models.md#which-model-to-choose).

Validation drivers were held out of training, and decided when a fit for the forecast stopped. Forecasts are without the
safety envelope. The populations' validation drivers include the test tracks', whose long gaps they are not meant to
keep.
For other periods and sites, see the scores of [`ann` and its rivals](compare.md#scores-of-the-bundled-models), the
[published neural networks](published-networks.md#scores) and the [neuro-fuzzy drivers](neuro-fuzzy.md#results).
The data's [licences](models.md#data) apply."""

print(INTRODUCTION)
for name in bundled_names():
    model = load_model(name)
    more = f" [More]({page})" if (page := origin(model).get("page")) else ""
    print(f"\n## {name}\n\n{describe(model)['description']}{more}\n\n| | |\n|---|---|")
    for label, text in card_rows(model):
        print(f"| {label} | `{text}` |" if text.startswith("<") else f"| {label} | {text} |")
