VAULT = "/projects/acme%2Fvault"


def set_role(world, username, role):
    members = world.api("owner").projects.get("acme/vault", lazy=True).members
    if any(member.username == username for member in members.list()):
        members.delete(world.user_id(username))
    if role:
        members.create({"user_id": world.user_id(username), "access_level": role})
