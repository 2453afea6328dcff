def launch(world):
    return world.workflow(world.job().run_id).launch
