import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';
import { quote } from '../process.js';

export type Settings = Record<string, string | number>;

export interface MysqlServer {
  host: Host;
  port: number;
  url: string;
  /** For gunicorn's `prelude`: it makes `query` talk to this server. */
  prelude: string;
  /** A table expression whose column `seq` counts from 1. */
  series(count: number): string;
  /** Runs statements as root in the app's database. */
  sql(statements: string): Promise<string>;
  /** Opens a session as the app's user from the server's own host, sends the statements and leaves it open. Returns its id. */
  session(statements: string): Promise<number>;
  /** Waits until at least `count` rows of the process list meet the SQL condition. */
  untilProcesses(condition: string, count?: number): Promise<void>;
  stop(): Promise<void>;
}

const SOCKET = '/run/mysqld/mysqld.sock';
const ERROR_LOG = '/var/log/mysql/error.log';

const prelude = `def query(sql, *values):
    import pymysql, urllib.parse
    if getattr(local, 'connection', None) is None or not local.connection.open:
        url = urllib.parse.urlparse(os.environ['DATABASE_URL'])
        local.connection = pymysql.connect(host=url.hostname, port=url.port, user=url.username, password=url.password,
                                           database=url.path[1:], autocommit=True)
    with local.connection.cursor() as cursor:
        cursor.execute(sql, values or None)
        return cursor.fetchall()`;

/** What differs between the two servers. */
interface Flavour {
  configFile: string;
  settings: Settings;
  /** Makes the data directory. */
  install: string;
  daemon: string;
  series(count: number): string;
}

/** Debian's MariaDB. */
export function mariadb(lab: Lab, host: Host, settings: Settings = {}): Promise<MysqlServer> {
  return server(lab, host, {
    configFile: '/etc/mysql/mariadb.conf.d/90-site.cnf',
    settings: { innodb_log_file_size: '8M', ...settings },
    install: 'mariadb-install-db --user=mysql --skip-test-db --skip-name-resolve >/dev/null',
    daemon: '/usr/sbin/mariadbd',
    series: (count) => `seq_1_to_${count}`,
  });
}

/** Takes MariaDB off the host, and puts MySQL's programs where Ubuntu's packages do. */
export async function installMysql(host: Host): Promise<void> {
  const bin = `${forgeFolder('mysql')}/bin`;
  await host.sh(`rm -rf /usr/{bin,sbin}/{maria,mysql}* /etc/mysql; mkdir -p /etc/mysql/mysql.conf.d
    ln -s ${bin}/mysql /usr/bin/; ln -s ${bin}/mysqld /usr/sbin/
    printf '[client]\\nsocket = ${SOCKET}\\n!includedir /etc/mysql/mysql.conf.d/\\n' >/etc/mysql/my.cnf
    touch -d '3 days ago' /etc/mysql/my.cnf`);
}

/** MySQL 8 as Ubuntu sets it up: root enters by auth_socket, and everyone else by caching_sha2_password. */
export async function mysql(lab: Lab, host: Host, settings: Settings = {}): Promise<MysqlServer> {
  await installMysql(host);
  const db = await server(lab, host, {
    configFile: '/etc/mysql/mysql.conf.d/mysqld.cnf',
    settings: {
      basedir: forgeFolder('mysql'),
      datadir: '/var/lib/mysql',
      socket: SOCKET,
      mysqlx_socket: '/run/mysqld/mysqlx.sock',
      innodb_redo_log_capacity: '8M',
      innodb_log_buffer_size: '8M',
      innodb_doublewrite: 'OFF',
      // The kernel's limit on these is shared by every lab.
      innodb_use_native_aio: 'OFF',
      ...settings,
    },
    install: `mysqld --initialize-insecure --user=mysql || { cat ${ERROR_LOG} >&2; exit 1; }
      chmod 700 /var/lib/mysql; : >${ERROR_LOG}`,
    daemon: '/usr/sbin/mysqld',
    series: (count) =>
      `JSON_TABLE(CONCAT('[', REPEAT('0,', ${count - 1}), '0]'), '$[*]' COLUMNS (seq FOR ORDINALITY)) AS series`,
  });
  await db.sql(
    `INSTALL PLUGIN auth_socket SONAME 'auth_socket.so'; ALTER USER root@localhost IDENTIFIED WITH auth_socket`,
  );
  return db;
}

/** A server with the app's user and database, and the two tables that `postgres` has. The first has 50,000 rows. */
async function server(lab: Lab, host: Host, flavour: Flavour): Promise<MysqlServer> {
  const { configFile, series } = flavour;
  const { database, dbUser, table, timeColumn, rowTable } = lab.names;
  const port = lab.draw.oneOf([3306, 3307]);
  const password = lab.secret();
  const client = (name: string, input: string) => host.sh(`mysql -BN ${name}`, { input });
  const all = {
    port,
    bind_address: '0.0.0.0',
    log_error: ERROR_LOG,
    innodb_buffer_pool_size: '32M',
    innodb_flush_log_at_trx_commit: 0,
    ...flavour.settings,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  await host.write(configFile, `[mysqld]\n${lines.join('\n')}\n`);
  await host.sh(`rm -rf /var/lib/mysql; install -d -o mysql -g mysql /var/lib/mysql /run/mysqld /var/log/mysql
    touch -d '3 days ago' ${configFile}
    ${flavour.install}`);
  const pid = await host.daemon(flavour.daemon, { user: 'mysql', listens: port });
  await lab.until(() => client('mysql', 'SELECT 1'), 'the server to start');
  await client(
    'mysql',
    `CREATE DATABASE ${database}; USE ${database};
     CREATE USER ${dbUser} IDENTIFIED BY '${password}'; GRANT ALL ON ${database}.* TO ${dbUser};
     CREATE TABLE ${table} (id bigint PRIMARY KEY, ${timeColumn} datetime NOT NULL, detail text);
     INSERT INTO ${table} SELECT seq, now() - INTERVAL seq MINUTE, 'event' FROM ${series(50_000)};
     CREATE TABLE ${rowTable} (id int PRIMARY KEY, balance int NOT NULL) SELECT seq AS id, 1000 AS balance FROM ${series(100)};
     ANALYZE TABLE ${table};`,
  );
  host.runSql = client;

  const db: MysqlServer = {
    host,
    port,
    series,
    url: `mysql://${dbUser}:${password}@${host.address}:${port}/${database}`,
    prelude,
    sql: (statements) => client(database, statements),
    async session(statements) {
      const files = `/tmp/session-${lab.draw.hex(6)}`;
      await host.write(`${files}.sql`, `SELECT 'id', CONNECTION_ID();\n${statements};\nsystem echo sent\n`);
      await host.daemon(
        `mysql -BNn -h ${host.address} -P ${port} -u ${dbUser} ${database} < <(tail -n +1 -f ${quote(`${files}.sql`)})`,
        { env: { MYSQL_PWD: password }, log: `${files}.out` },
      );
      return lab.until(
        async () => Number(/^id\t(\d+).*^sent$/ms.exec(await host.read(`${files}.out`))?.[1]),
        'the session',
      );
    },
    async untilProcesses(condition, count = 1) {
      const query = `SELECT count(*) FROM information_schema.PROCESSLIST WHERE ID <> CONNECTION_ID() AND (${condition})`;
      await lab.until(async () => Number(await db.sql(query)) >= count, `${count} sessions where ${condition}`);
    },
    async stop() {
      await host.sh(`kill ${pid}; while kill -0 ${pid} 2>/dev/null; do sleep 0.05; done`);
    },
  };
  return db;
}
