def equations() -> None:
    raise NotImplementedError
