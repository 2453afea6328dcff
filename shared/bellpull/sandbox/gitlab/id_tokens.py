"""The key that signs jobs' ID tokens."""

import uuid
from functools import cached_property

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa
from jwt.algorithms import RSAAlgorithm

from .model import Json


class Issuer:
    def __init__(self) -> None:
        self._key_id = uuid.uuid4().hex

    @cached_property
    def _key(self) -> rsa.RSAPrivateKey:
        return rsa.generate_private_key(public_exponent=65537, key_size=2048)

    def sign(self, claims: Json) -> str:
        return jwt.encode(claims, self._key, "RS256", headers={"kid": self._key_id})

    def key_set(self) -> Json:
        key = RSAAlgorithm.to_jwk(self._key.public_key(), as_dict=True)
        public = {name: key[name] for name in ("kty", "n", "e")}
        return {"keys": [{**public, "kid": self._key_id, "use": "sig", "alg": "RS256"}]}
