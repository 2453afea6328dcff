def edit(world, thread, note_id, text, username):
    path = f"{thread.parent}/discussions/{thread.id}/notes/{note_id}"
    world.api(username).http_put(path, post_data={"body": text})
