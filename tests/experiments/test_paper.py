import re
from pathlib import Path

import pytest

from experiments import paper

PAGE = Path(__file__).parents[2] / "docs" / "paper.md"


@pytest.mark.slow
def test_the_pictures_and_the_table_in_the_docs(tmp_path, capsys):
    claims = {claim.what: claim for claim in paper.run(tmp_path)}
    assert len(list(tmp_path.glob("paper-*.png"))) == 5

    assert claims["SPRT, lead 6: flips more than fixed, θ = 0.5"].ours == pytest.approx(6**2 - 31)
    assert claims["SPRT, lead 7: each error"].ours == pytest.approx(1 / (1 + 4**7))
    assert claims["three fixed flips: each error, %"].ours == pytest.approx(100 * 0.2**2 * 2.6)
    assert claims["sure stops in the tree"].holds
    assert not claims["NP-KWT: each error, %"].holds

    def rows(text):
        return {re.sub(r" *\| *", "|", row) for row in text.splitlines() if "---" not in row}

    assert rows(capsys.readouterr().out) <= rows(PAGE.read_text("utf-8"))


def test_a_claim_holds_only_at_the_digits_printed():
    assert paper.Claim("", "13.7", 13.74, ".1f").holds
    assert not paper.Claim("", "13.7", 13.76, ".1f").holds
