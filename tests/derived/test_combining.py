"""How the doubts of a source reach what is derived from it."""

import xarray as xr

from rwresponse.derived.combining import with_doubts


def flags(reliable, xi=(0.0, 1.0), **more):
    variables = {"reliable": reliable, **more}
    return xr.Dataset({name: (("xi", "q"), rows) for name, rows in variables.items()}, {"xi": list(xi)})


def test_a_doubt_keeps_to_its_node_of_xi_and_else_clears_all():
    everywhere = [[True, True], [True, True]]
    source = flags([[True, False], [True, True]], enough_samples=everywhere)
    same_nodes = with_doubts(flags(everywhere), source)
    assert same_nodes.reliable.values.tolist() == [[False, False], [True, True]]
    assert same_nodes.enough_samples.all()
    assert not with_doubts(flags(everywhere, xi=(0.2, 0.4)), source).reliable.any()


def test_too_few_samples_at_a_point_are_no_doubt_of_the_run():
    derived = flags([[True, True], [True, True]])
    assert with_doubts(derived, flags([[True, False], [True, True]])).identical(derived)
