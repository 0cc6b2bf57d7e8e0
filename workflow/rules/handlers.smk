"""What happens as a run starts and ends."""

HANDLERS = Handlers(workflow, RUN, JOBS)

gc.freeze()  # otherwise the garbage collector would scan every object at exit


onstart:
    gc.enable()
    with plain_errors():
        HANDLERS.on_start()


onsuccess:
    HANDLERS.on_success()


onerror:
    HANDLERS.on_error()
