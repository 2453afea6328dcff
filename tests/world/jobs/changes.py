def handed_in(rig):
    assert rig.actions[-2:] == ["changes", "finish"]
    (body,) = rig.bodies("changes")
    return body
