import { availableParallelism, cpus } from 'node:os';
import { Argument, Command } from 'commander';
import { Lab } from '../lab.js';
import { friendlySeed } from '../names.js';
import { endurance, idleBot } from './endurance.js';
import { againstHand, costToHosts, farAway, fromTheLogs } from './incident.js';
import type { Row } from './measure.js';
import { failingFleet, healthyFleet, largeConfig, largeLog } from './scale.js';

const PARTS: Record<string, (lab: Lab) => Promise<Row[]>> = {
  speed: againstHand,
  'app-down': fromTheLogs,
  distance: farAway,
  cost: costToHosts,
  log: largeLog,
  fleet: failingFleet,
  'healthy-fleet': healthyFleet,
  config: largeConfig,
  idle: idleBot,
  endurance,
};

const names = Object.keys(PARTS);
const { args } = new Command('npm run bench --').addArgument(new Argument('[parts...]').choices(names)).parse();

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n`);
let missed = false;
for (const [, measure] of Object.entries(PARTS).filter(([name]) => args.length === 0 || args.includes(name))) {
  const lab = await Lab.start(friendlySeed);
  for (const { what, figure, target } of await measure(lab).finally(() => lab.stop())) {
    console.log(
      `${what.padEnd(60)}${figure.padEnd(50)}${target ? `${target.met ? 'met' : 'MISSED'}: ${target.text}` : ''}`,
    );
    missed ||= target?.met === false;
  }
}
process.exit(missed ? 1 : 0);
