import weakref

import duckdb
import numpy as np

from flexdata.warehouse.tables import execute_on

SETTINGS = "SELECT current_setting('python_scan_all_frames'), current_setting('preserve_insertion_order')"


def test_a_statement_reads_its_arrays_through_a_wrapper_and_leaves_the_settings_alone():
    con = duckdb.connect()

    class Traced:
        def execute(self, query):
            return con.execute(query)

    execute_on(Traced(), "CREATE TABLE total AS SELECT sum(kwh) FROM arrays", {"kwh": np.array([0.5, 2.0])})
    assert con.execute("FROM total").fetchall() == [(2.5,)]
    assert con.execute(SETTINGS).fetchall() == [(False, True)]


def test_arrays_are_freed_before_the_transaction_ends():
    con = duckdb.connect()
    con.begin()
    kwh = np.array([0.5, 2.0])
    held = weakref.ref(kwh)
    execute_on(con, "CREATE TABLE kept AS FROM arrays", {"kwh": kwh})
    del kwh
    assert held() is None
