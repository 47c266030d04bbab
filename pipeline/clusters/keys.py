"""A TLS key for one run, with which its scheduler and workers recognise each other."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

# Dask's Security.temporary() is valid only from the moment that it is made, so a node whose clock
# is a little behind would refuse it. This also allows for a clock set in the wrong time zone.
_VALID_BEFORE, _VALID_AFTER = timedelta(days=2), timedelta(days=365)


def new_security() -> Security:
    """One self-signed certificate serves as the authority and for every party."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "erp-sweep")])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - _VALID_BEFORE,
        not_valid_after=now + _VALID_AFTER,
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    public = certificate.public_bytes(pem).decode()
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    parties = {
        f"tls_{role}_{part}": text
        for role in ("client", "scheduler", "worker")
        for part, text in (("cert", public), ("key", private.decode()))
    }
    return Security(require_encryption=True, tls_ca_file=public, **parties)


def write_worker_keys(security: Security, folder: str) -> list[str]:
    """Write files that only this user can read. Returns the worker's flags that name them."""
    arguments = ["--protocol", "tls"]
    for name, text in security.get_tls_config_for_role("worker").items():
        if name != "ciphers":
            (path := Path(folder, name)).touch(mode=0o600)
            path.write_text(text)
            arguments += [f"--tls-{name.replace('_', '-')}", str(path)]
    return arguments
