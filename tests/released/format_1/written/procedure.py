import dynocell


def procedure(cell: dynocell.RunningCell) -> None:
    cell.go(900, torque_nm=300, ramp_s=2)
    cell.wait_until(lambda: cell.read("torque_nm") > 250, timeout_s=10)
    cell.switch("forced_cooling", True)
    cell.wait(1)
    means = cell.measure(1, label="Teillast, 300 N·m")
    cell.note(f"Power: {means['power_kw']:.0f} kW")
    cell.idle()
