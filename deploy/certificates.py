"""A private authority and one certificate, for a deployment's broker."""

from datetime import UTC, datetime
from ipaddress import ip_address
from secrets import token_hex
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

# Valid at any date: a board with no battery for its clock wakes up in 1970, and must still connect.
_FIRST, _LAST = datetime(1969, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)


class Certificates(NamedTuple):
    """As PEM."""

    authority: bytes
    certificate: bytes
    key: bytes


def issue(host: str) -> Certificates:
    """The authority's key is never saved, so nothing else can be signed in its name."""
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    issuer = f"gridflock authority {token_hex(4)}"

    def sign(subject: str, owner: ec.EllipticCurvePrivateKey, *extensions: x509.ExtensionType) -> bytes:
        signs = owner is authority_key
        usage = x509.KeyUsage(not signs, False, False, False, False, signs, signs, False, False)
        builder = (
            x509.CertificateBuilder(
                _name(issuer), _name(subject), owner.public_key(), x509.random_serial_number(), _FIRST, _LAST
            )
            .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
            .add_extension(usage, critical=True)
        )
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(owner.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()),
            *extensions,
        ):
            builder = builder.add_extension(extension, critical=False)
        return builder.sign(authority_key, SHA256()).public_bytes(Encoding.PEM)

    names = x509.SubjectAlternativeName([_host(host)])
    purpose = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])
    return Certificates(
        sign(issuer, authority_key),
        sign("gridflock broker", key, names, purpose),
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()),
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)
