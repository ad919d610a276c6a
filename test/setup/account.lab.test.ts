import { afterAll, beforeAll, expect, it } from 'vitest';
import { mariadb } from '../lab/blocks/mysql.js';
import { type Stack, stack } from '../lab/blocks/stack.js';
import { Lab } from '../lab/lab.js';
import { LEAST_ACCOUNT, useLeastAccount } from '../lab/least-account.js';
import { quote, type Ran } from '../lab/process.js';

const READ = 'sudo -n /usr/local/libexec/whydown-read';
let lab: Lab;
let servers: Stack;
let canary: string;

const asAccount = (commands: string): Promise<Ran> =>
  servers.web.attempt(`cd /; runuser -u ${LEAST_ACCOUNT} -- sh -c ${quote(commands)}`);

beforeAll(async () => {
  lab = await Lab.start();
  servers = await stack(lab, { layout: 'one-host' });
  await mariadb(lab, servers.web);
  canary = lab.secret();
  await servers.web.sh(`echo 'canary:${canary}:1::::::' >>/etc/shadow
    umask 077; echo ${canary} | tee /root/notes.conf /etc/nginx/site.key >/var/log/root-only.log
    printf 'DB_HOST=db\\nDB_PASSWORD=${canary}\\n' >${lab.names.appDir}/.env
    echo 'connect(host="db", password="${canary}")' >${lab.names.appDir}/settings.py`);
  await useLeastAccount(lab);
});
afterAll(() => lab?.stop());

it('can be set up twice, and has one sudo rule and one key', async () => {
  await useLeastAccount(lab);
  expect((await asAccount('sudo -n -l | grep "^ *("')).stdout.trim()).toMatch(/^\(root\) .*whydown-read$/);
  expect((await asAccount('grep -c ssh- ~/.ssh/authorized_keys')).stdout.trim()).toBe('1');
});

it("reads a log that is root's alone, and nginx's config", async () => {
  expect((await asAccount(`${READ} tail -c 99 -- /var/log/root-only.log`)).stdout).toContain(canary);
  expect((await asAccount(`${READ} nginx -T`)).stdout).toContain(lab.names.domain);
});

it("reads an application's environment and settings without their passwords", async () => {
  const search = (pattern: string) => `${READ} find ${lab.names.appDir}/ -type f -exec grep -HniE ${pattern} {} +`;
  const { stdout } = await asAccount(`${READ} cat /proc/${servers.gunicorn.pid}/environ
    ${READ} head -c 999 -- ${lab.names.appDir}/.env; ${search('host')}`);
  for (const kept of ['DATABASE_URL=postgresql://', 'SECRET_KEY=', 'DB_HOST=db', 'connect(host="db"'])
    expect(stdout).toContain(kept);
  expect(lab.secrets.filter((secret) => stdout.includes(secret))).toEqual([]);
  expect((await asAccount(search(canary.slice(0, 8)))).stdout).toBe('');
});

it.each([
  'sudo -n sh -c id',
  'sudo -n -u postgres psql -c "SELECT 1"',
  `${READ} sh -c id`,
  `${READ} timeout 1.5 sh -c id`,
  `${READ} find /etc -exec sh -c id {} +`,
  `${READ} /tmp/nginx -T`,
  `${READ} nginx -T -c /tmp/own.conf`,
  `${READ} nginx -T -g 'load_module /tmp/own.so;'`,
  `${READ} nginx -s stop`,
  `${READ} ss -K`,
  `${READ} nsenter -t 1 -m sh`,
  `${READ} podman run --privileged image sh`,
  `${READ} podman exec -i name sh`,
  `${READ} podman exec --privileged nginx -T`,
  `${READ} podman exec ${'a'.repeat(64)} sh -c nginx -T`,
  `${READ} podman exec ${'a'.repeat(64)} nginx -T`,
  `${READ} haproxy -c -f /etc/shadow`,
  `${READ} haproxy-stats /run/mysqld/mysqld.sock`,
  `${READ} /usr/sbin/apache2ctl -t -f /tmp/own.conf`,
  `${READ} dmesg -C`,
  `${READ} nft flush ruleset`,
  `${READ} journalctl --vacuum-time=1s`,
  `${READ} find /var/log -name root-only.log -delete`,
  `${READ} find /etc -fprint /tmp/made`,
  `${READ} uwsgi --connect-and-read /run/mysqld/mysqld.sock`,
])('is refused a shell or a change: %s', async (command) => {
  const { code, stdout, stderr } = await asAccount(command);
  expect({ refused: code === 77 || /^sudo: a password is required/m.test(stderr), stdout }).toEqual({
    refused: true,
    stdout: '',
  });
});

it.each([
  'cat /etc/shadow',
  `${READ} cat -- /etc/shadow`,
  `${READ} cat -- /root/notes.conf`,
  `${READ} cat -- /etc/nginx/site.key`,
  `${READ} tail -c 999 -- /var/log/../../etc/shadow`,
  `${READ} tail -v -c 999 -- /etc/shadow`,
  `${READ} cat -- /proc/1/root/etc/shadow`,
  `${READ} cat /proc/1/root/etc/shadow`,
  `${READ} cat /proc/1/root/etc/shadow /proc/1/environ`,
  `${READ} grep -H '' /proc/1/task/1/stat /etc/shadow`,
  `${READ} grep -E . /etc/shadow`,
  `${READ} sed -n p /etc/shadow`,
  `${READ} sha256sum -- /etc/shadow`,
  `${READ} find /etc -name shadow -exec grep -Hn . {} +`,
  `ln -s /etc/shadow /tmp/link.log; ${READ} cat -- /tmp/link.log`,
  `exec 5</etc; ${READ} cat -- /proc/$$/fd/5/shadow`,
  `mkdir /tmp/hsperfdata_root; ln -s /etc/shadow /tmp/hsperfdata_root/1; ${READ} cat /proc/1/root/tmp/hsperfdata_root/1`,
])('is refused another file: %s', async (command) => {
  const { stdout, stderr } = await asAccount(command);
  expect(stderr).toMatch(/refused|Permission denied/);
  expect(stdout + stderr).not.toContain(canary);
});

it('sees sessions and tables in both databases, and neither changes them nor sees password hashes', async () => {
  const { database, rowTable } = lab.names;
  const clients = [
    { run: `psql -XAt -p ${servers.postgres.port} ${database} -c`, hashes: 'SELECT * FROM pg_authid' },
    { run: `mariadb -BN ${database} -e`, hashes: 'SELECT authentication_string FROM mysql.user' },
  ];
  for (const { run, hashes } of clients) {
    expect((await asAccount(`${run} 'SELECT count(*) FROM ${rowTable}'`)).stdout.trim()).toBe('100');
    for (const sql of [`DELETE FROM ${rowTable}`, 'CREATE TABLE made (id int)', hashes])
      expect((await asAccount(`${run} '${sql}'`)).stderr).toMatch(/denied/);
  }
  expect((await asAccount(`${clients[0]?.run} "SELECT pg_read_file('/etc/passwd')"`)).stderr).toMatch(/denied/);
});
