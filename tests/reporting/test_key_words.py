from auctionsim.reporting.sweep.key_words import key_words, value_words
from auctionsim.studies.sweep.plan import label


def test_keys_become_words_that_stay_distinct():
    words = {
        "bidders.majority.count": "majority bidders",
        "bidders[0].values.high": "values high of block 1",
        "bidders.*.experience.gain": "experience gain",
        "changes.0.mechanism.name": "mechanism of change 1",
        "groups.dbe.share": "goal for dbe",
        "mechanism.seed": "mechanism seed",
        "procurement.seed": "procurement seed",
    }
    assert key_words(list(words)) == words


def test_a_long_table_keeps_what_tells_it_apart():
    rules = [{"name": "bid_preference", "pricing": "second", "preference": p} for p in (0.1, 0.2)]
    others = [{"name": "second_price", "reserve": 0.5}, [], "x" * 50, "x" * 51]
    *words, long, longer = value_words(map(label, rules + others)).values()
    assert words == [
        *("bid preference (preference 0.1, …)", "bid preference (preference 0.2, …)"),
        *("second price (reserve 0.5)", "none"),
    ]
    assert long != longer
    assert len(longer) <= 40
