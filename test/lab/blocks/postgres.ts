import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';
import { quote } from '../process.js';

export interface PostgresOptions {
  port?: number;
  /** For postgresql.conf. The slow log is off unless `log_min_duration_statement` is given. */
  settings?: Record<string, string | number>;
}

export interface Postgres {
  host: Host;
  port: number;
  password: string;
  /** For the app's user, over TCP and over the Unix socket. */
  url: string;
  socketUrl: string;
  configFile: string;
  dataDir: string;
  log: string;
  /** Runs statements as the superuser in the app's database; rows come back as `a|b` lines. */
  sql(statements: string): Promise<string>;
  /** Opens a session as the app's user, sends the statements and leaves it open. Returns its backend's pid. */
  session(statements: string, options?: { application?: string; from?: Host }): Promise<number>;
  /** Waits until at least `count` rows of pg_stat_activity meet the SQL condition. */
  untilActivity(condition: string, count?: number): Promise<void>;
  /** Grows `names.table` until reading all of it takes the app this long. An index on `timeColumn` cures it. */
  slowScan(seconds: number, options?: { busy?: boolean }): Promise<void>;
  /** Starts a streaming replica on another host. */
  replicateTo(standby: Host): Promise<Pick<Postgres, 'url' | 'sql'>>;
  start(): Promise<void>;
  stop(mode?: 'fast' | 'immediate'): Promise<void>;
}

const bigTableRows = 200_000;
const pausesPerScan = 200;

/** Puts its programs, and an empty cluster of its own, where Debian's were. */
async function installNewest(host: Host): Promise<void> {
  const folder = forgeFolder('postgresql');
  await host.sh(`rm -rf /usr/lib/postgresql/* /var/lib/lab-postgres; install -d -o postgres -g postgres -m 700 /var/lib/lab-postgres
    runuser -u postgres -- ${folder}/bin/initdb --no-sync --wal-segsize=1 --locale=C.UTF-8 -D /var/lib/lab-postgres
    ln -s ${folder} /usr/lib/postgresql/$(cat /var/lib/lab-postgres/PG_VERSION)`);
}

/** A cluster in Debian's layout, with the app's user, database and two tables. */
export async function postgres(lab: Lab, host: Host, options: PostgresOptions = {}): Promise<Postgres> {
  const { database, dbUser, table, timeColumn, rowTable } = lab.names;
  const { port = lab.names.dbPort } = options;
  const password = lab.secret();
  if (lab.newest) await installNewest(host);
  const version = await host.sh('cat /var/lib/lab-postgres/PG_VERSION');
  const bin = `/usr/lib/postgresql/${version}/bin`;
  const etc = `/etc/postgresql/${version}/main`;
  const dataDir = `/var/lib/postgresql/${version}/main`;
  const asOwner = `setpriv --reuid postgres --regid postgres --init-groups env HOME=/var/lib/postgresql ${bin}`;
  const psql = (name: string, input: string, on = host) =>
    on.sh(`${asOwner}/psql -XqAt -v ON_ERROR_STOP=1 -U postgres -h /var/run/postgresql -p ${port} ${name}`, { input });
  const addRows = (count: number) =>
    `INSERT INTO ${table} (${timeColumn}, detail)
     SELECT now() - n * interval '1 minute', 'event' FROM generate_series(1, ${count}) n;`;

  const db: Postgres = {
    host,
    port,
    password,
    url: `postgresql://${dbUser}:${password}@${host.address}:${port}/${database}`,
    socketUrl: `postgresql://${dbUser}:${password}@/${database}?host=/var/run/postgresql&port=${port}`,
    configFile: `${etc}/postgresql.conf`,
    dataDir,
    log: `/var/log/postgresql/postgresql-${version}-main.log`,
    sql: (statements) => psql(database, statements),
    async session(statements, { application = 'psql', from = host } = {}) {
      const files = `/tmp/session-${lab.draw.hex(6)}`;
      await from.write(`${files}.sql`, `SELECT pg_backend_pid();\n${statements};\n`);
      await from.daemon(
        `/usr/lib/postgresql/*/bin/psql -XqAt -h ${host.address} -p ${port} -U ${dbUser} ${database} < <(tail -n +1 -f ${files}.sql)`,
        {
          env: { PGPASSWORD: password, PGAPPNAME: application },
          log: `${files}.out`,
        },
      );
      return lab.until(async () => Number.parseInt(await from.read(`${files}.out`), 10), 'the session to connect');
    },
    async untilActivity(condition, count = 1) {
      const query = `SELECT count(*) FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND (${condition})`;
      await lab.until(async () => Number(await db.sql(query)) >= count, `${count} sessions where ${condition}`);
    },
    // A table that is slow by size alone takes minutes to fill, and its speed depends on the machine. So a row policy
    // charges for the rows that are read, as a slow disk would. Statement and plan stay those of a plain full scan.
    // Its low COST puts it ahead of the statement's own filter. `busy` spends the time on the CPU instead of asleep.
    async slowScan(seconds, { busy = false } = {}) {
      const pause = seconds / pausesPerScan;
      const wait = busy
        ? `WHILE clock_timestamp() < statement_timestamp() + id * interval '${seconds} s' / ${bigTableRows} LOOP END LOOP;`
        : `PERFORM pg_sleep(${pause});`;
      await db.sql(`
        ${addRows(bigTableRows)}
        CREATE FUNCTION visible(id bigint) RETURNS boolean LANGUAGE plpgsql COST 0.01 AS $$ BEGIN
          IF id % ${bigTableRows / pausesPerScan} = 0 THEN ${wait} END IF;
          RETURN true;
        END $$;
        CREATE POLICY visible ON ${table} USING (visible(id));
        ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
        ANALYZE ${table};`);
    },
    async replicateTo(standby) {
      if (lab.newest) await installNewest(standby);
      await host.sh(`echo 'host replication postgres ${standby.address}/32 trust' >>${etc}/pg_hba.conf`);
      await db.sql('SELECT pg_reload_conf()');
      for (const file of ['postgresql.conf', 'pg_hba.conf', 'pg_ident.conf']) {
        await standby.write(`${etc}/${file}`, `${await host.read(`${etc}/${file}`)}\n`);
      }
      await standby.sh(`install -d -o postgres -g postgres /var/lib/postgresql/${version} /var/run/postgresql /var/log/postgresql
        chown -R postgres ${etc}; touch -d '3 days ago' ${etc}/*
        ${asOwner}/pg_basebackup -h ${host.address} -p ${port} -U postgres -D ${dataDir} -R -N -c fast
        ${asOwner}/pg_ctl start -s -D ${dataDir} -l ${db.log} -o '-c config_file=${db.configFile}'`);
      standby.runSql = (name, input) => psql(name, input, standby);
      return { url: db.url.replace(host.address, standby.address), sql: (input) => psql(database, input, standby) };
    },
    async start() {
      await host.sh(`${asOwner}/pg_ctl start -s -D ${dataDir} -l ${db.log} -o '-c config_file=${db.configFile}' ||
        { tail ${db.log} >&2; exit 1; }`);
    },
    async stop(mode = 'fast') {
      await host.sh(`${asOwner}/pg_ctl stop -s -m ${mode} -D ${dataDir}`);
    },
  };

  const settings = {
    data_directory: dataDir,
    hba_file: `${etc}/pg_hba.conf`,
    ident_file: `${etc}/pg_ident.conf`,
    external_pid_file: `/var/run/postgresql/${version}-main.pid`,
    cluster_name: `${version}/main`,
    listen_addresses: '*',
    port,
    unix_socket_directories: '/var/run/postgresql',
    log_line_prefix: '%m [%p] %q%u@%d ',
    shared_buffers: '32MB',
    fsync: 'off',
    jit: 'off',
    ...options.settings,
  };
  const config = Object.entries(settings).map(([name, value]) =>
    typeof value === 'number' ? `${name} = ${value}` : `${name} = '${value}'`,
  );
  const access = ['local all postgres peer', 'local all all scram-sha-256', 'host all all all scram-sha-256'];
  await host.sh(`
    rm -rf ${etc} ${dataDir}
    install -d -o postgres -g postgres ${etc} /var/lib/postgresql/${version} /var/run/postgresql /var/log/postgresql
    install -o postgres -g adm -m 640 /dev/null ${db.log}
    cp -a /var/lib/lab-postgres ${dataDir}
    rm ${dataDir}/{postgresql,pg_hba,pg_ident}.conf
    cd ${etc}
    echo ${quote(config.join('\n'))} >postgresql.conf
    echo ${quote(access.join('\n'))} >pg_hba.conf
    touch -d '3 days ago' postgresql.conf pg_hba.conf pg_ident.conf
    chown postgres: *`);
  await db.start();
  host.runSql = psql;
  await psql(
    'postgres',
    `CREATE ROLE ${dbUser} LOGIN PASSWORD '${password}';
     CREATE DATABASE ${database} OWNER ${dbUser} ${Number(version) >= 15 ? 'STRATEGY file_copy' : ''};
     \\connect ${database}
     SET ROLE ${dbUser};
     CREATE TABLE ${table} (id bigserial PRIMARY KEY, ${timeColumn} timestamptz NOT NULL, detail text);
     ${addRows(100)}
     CREATE TABLE ${rowTable} (id int PRIMARY KEY, balance int NOT NULL);
     INSERT INTO ${rowTable} SELECT n, 1000 FROM generate_series(1, 100) n;
     ANALYZE ${table}, ${rowTable};`,
  );
  return db;
}
