import type { Host } from '../host.js';

export interface CertificateOptions {
  subject: string;
  /** The name under which its issuer was made. Default: it signs itself. */
  signer?: string;
  authority?: boolean;
  /** When its 30 days begin, as faketime reads it: `40 days ago`. */
  from?: string;
}

/** Makes `path.crt`, and `path.key` unless that exists. */
export async function issue(host: Host, path: string, options: CertificateOptions): Promise<void> {
  const { subject, signer, authority = false, from = '1 day ago' } = options;
  const extensions = authority
    ? '-addext basicConstraints=critical,CA:TRUE'
    : `-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:${subject}`;
  await host.sh(`
    mkdir -p "$(dirname ${path})"
    [ -e ${path}.key ] || openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out ${path}.key
    faketime '${from}' openssl req -x509 -config /dev/null -days 30 -key ${path}.key -subj '/CN=${subject}' ${extensions} \\
      ${signer ? `-CA ${signer}.crt -CAkey ${signer}.key` : ''} -out ${path}.crt`);
}

export async function selfSigned(host: Host, name: string): Promise<{ certificate: string; key: string }> {
  const [certificate, key] = [`/etc/ssl/${name}.crt`, `/etc/ssl/${name}.key`];
  await host.sh(`openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 90 -subj /CN=${name} \\
    -keyout ${key} -out ${certificate} 2>/dev/null; chmod 644 ${key}`);
  return { certificate, key };
}
