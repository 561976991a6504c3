from isotide.parallel import available_threads, map_in_order, working_aside


def test_threads_that_work_side_by_side_share_the_cores():
    assert list(map_in_order(available_threads, [8, 5, 1], 2)) == [4, 2, 1]
    with working_aside(8) as aside:
        assert aside(lambda: available_threads(8)).result() == 4
    assert available_threads(8) == 8
