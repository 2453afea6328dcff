from tests.world.world import SHOP


def deploy_tokens(world):
    return [token for token in world.api("owner").http_get(f"{SHOP}/deploy_tokens") if not token["revoked"]]
