//! Certificates for a server on loopback.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::support::Sandbox;

impl Sandbox {
    /// Writes `authority.pem`, and the `certificate.pem` and `key.pem` that it has issued.
    pub(crate) fn write_certificates(&self) {
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "test authority");
        let authority =
            CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let names = ["127.0.0.1", "localhost"].map(str::to_owned);
        let certificate =
            CertificateParams::new(names).unwrap().signed_by(&key, &authority).unwrap();
        self.write("authority.pem", authority.pem());
        self.write("certificate.pem", certificate.pem());
        self.write("key.pem", key.serialize_pem());
    }
}
