"""Write combinations.md from the registry: `python docs/write_combinations.py`."""

from pathlib import Path

from stan_directional import families
from stan_directional.combinations import Feature, Space

PAGE = Path(__file__).with_name("combinations.md")
HEAD = """# What combines

Every family runs on stanli, CmdStan and the Gibbs engine, and has predictions, figures, checks and
saved fits. Anything else is in this table. What a model cannot do is refused by name, with a
remedy, before anything is compiled. `docs/write_combinations.py` writes this page.
"""
WITHOUT_ANGLES = (Space.BEYOND_CIRCLE, Space.AXES)
COLUMNS = {
    Feature.GROUPS: "[Group terms](groups.md)",
    Feature.MIXTURES: "[Mixtures](mixtures.md) and [hidden states](hidden-markov.md)",
    Feature.UNIFORM: "[`uniform=True`](mixtures.md#a-uniform-component)",
    Feature.MEANS: "[`means=`](mixtures.md#fixed-means)",
    Feature.MLE: "`mle()`",
    Feature.THREADS: "[Threads](engines.md#threads)",
    Feature.LOG_LIK: "`log_lik` in [exports](export.md)",
    Feature.AXES: "[Axes](axes.md)",
    Feature.ROUNDING: "[Rounding](rounded.md)",
}


def line(cells):
    return f"| {' | '.join(cells)} |"


def capital(text):
    return text[0].upper() + text[1:]


def cell(profile, feature):
    is_impossible = feature is Feature.AXES and profile.space.takes_list
    is_impossible |= feature is Feature.ROUNDING and profile.space in WITHOUT_ANGLES
    if is_impossible or feature in profile.lacks or profile.reason_against(feature):
        return "No"
    return capital(profile.only.get(feature, "yes"))


def row(name, profile):
    formulas = ", ".join(f"`{parameter}`" for parameter in profile.formulas) or "None"
    features = [cell(profile, feature) for feature in COLUMNS]
    return line([f"`{name}`", profile.space.value.capitalize(), formulas, *features])


def clashes(profiles):
    """Each pair that some family refuses, with the families that take it."""
    pairs = dict.fromkeys(pair for profile in profiles.values() for pair in profile.clashes())
    for first, second in pairs:
        takers = [
            f"`{name}`" for name, own in profiles.items() if (first, second) not in own.clashes()
        ]
        exception = f", except in {' and '.join(takers)}" if takers else ""
        yield f"- {words(first)} with {words(second)}{exception}"


def words(feature):
    return (
        feature.value
        if feature in (Feature.GROUPS, Feature.GROUPS_IN_STATES)
        else f"`{feature.value}`"
    )


def text():
    profiles = {name: family.profile for name, family in families.registered().items()}
    titles = ["Family", "Each row is", "Formulas", *COLUMNS.values()]
    table = [line(titles), "|---" * len(titles) + "|", *(row(*item) for item in profiles.items())]
    closing = (
        "A formula for `Sigma` has [limits of its own](covariance.md#limits). `sd.crosscheck` "
        "needs the Gibbs engine, and has its limits."
    )
    lines = [HEAD, *table, "", "These do not go together:", "", *clashes(profiles), "", closing]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
