"""Threads, signals and forks. Each program runs in a process of its own."""

import pytest
from support import run_python

# The thread that sends the signal can run only while the query has released the GIL.
INTERRUPT = """
    import os, signal, threading, time
    import pyarrow as pa
    from datafusion_accel import SessionContext

    def interrupt_when(condition):
        def watch():
            while not condition():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)
        threading.Thread(target=watch).start()

    def is_idle():
        before = time.process_time()
        time.sleep(0.2)
        return time.process_time() - before < 0.02

    context = SessionContext()
    endless = context.sql("SELECT value FROM range(1000000000000000)")
"""


@pytest.mark.parametrize("call", ["total.collect()", "total.show()", "pa.table(total)"])
def test_ctrl_c_cancels_a_query(call):
    program = f"""{INTERRUPT}
    total = endless.aggregate(None, "sum(value % 2)")
    start = time.process_time()
    interrupt_when(lambda: time.process_time() > start + 0.5)
    try:
        try:
            {call}
        except pa.ArrowException:
            time.sleep(0)
    except KeyboardInterrupt:
        while not is_idle():
            pass
        print(context.sql("SELECT 1 AS n").to_pydict())
    """
    assert run_python(program).stdout == "{'n': [1]}\n"


def test_an_interrupted_write_leaves_no_file(tmp_path):
    program = f"""{INTERRUPT}
    interrupt_when(lambda: any(files for _, _, files in os.walk(".")))
    endless.write_parquet("out.parquet")
    """
    assert "KeyboardInterrupt" in run_python(program, cwd=tmp_path, check=False).stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("call", ["total.collect()", "pa.table(total)"])
def test_python_exits_while_a_daemon_thread_is_in_a_query(call):
    program = f"""{INTERRUPT}
    total = endless.aggregate(None, "sum(value % 2)")
    start = time.process_time()
    threading.Thread(target=lambda: {call}, daemon=True).start()
    while time.process_time() < start + 0.5:
        time.sleep(0.01)

    class SlowToExit:
        def __del__(self, sleep=time.sleep):
            sleep(0.2)

    last = SlowToExit()
    """
    assert run_python(program, check=False).returncode == 0


def test_threads_share_a_session_and_a_forked_child_can_query(sales):
    program = f"""
    import multiprocessing
    from concurrent.futures import ThreadPoolExecutor
    from datafusion_accel import SessionContext

    context = SessionContext()
    context.register_parquet("sales", "{sales}")

    def count(least):
        return context.sql(f"SELECT * FROM sales WHERE amount >= {{least}}").count()

    with ThreadPoolExecutor(4) as threads:
        print(list(threads.map(count, [0, 10, 20, 30])))
    with multiprocessing.get_context("fork").Pool(2) as children:
        print(children.map(count, [0, 40]))
    """
    assert run_python(program).stdout == "[5, 4, 3, 2]\n[5, 1]\n"


@pytest.mark.parametrize("order", ["datafusion, datafusion_accel", "datafusion_accel, datafusion"])
def test_the_stock_package_works_beside_ours(order):
    program = f"""
    import {order}
    stock = datafusion.SessionContext().sql("SELECT 1 AS n")
    ours = datafusion_accel.SessionContext().from_arrow(stock)
    print(datafusion.SessionContext().from_arrow(ours).to_pydict())
    """
    assert run_python(program).stdout == "{'n': [1]}\n"
