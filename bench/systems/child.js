import { spawn } from 'node:child_process';
import { once } from 'node:events';

/**
 * @typedef {object} Stage What systems are started with.
 * @property {import('../world.js').World} world
 * @property {string} folder
 * @property {(stop: () => unknown) => void} onStop Those given last are called first.
 *
 * @typedef {object} System
 * @property {string} name
 * @property {(task: string) => Promise<string>} run
 * @property {Record<string, number>} pids By the name of the part. Their children count with them.
 */

/**
 * Starts a program that ends with the stage, and waits until it prints `ready`.
 * @param {Stage} stage @param {string[]} command @param {RegExp} ready @param {import('node:child_process').SpawnOptions} [options]
 * @returns {Promise<{ pid: number, match: RegExpExecArray }>}
 */
export function startChild({ onStop, folder }, [program, ...args], ready, options = {}) {
  const child = spawn(program, args, { cwd: folder, env: {}, stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const closed = once(child, 'close');
  onStop(() => child.kill('SIGINT') && closed);
  return new Promise((resolve, reject) => {
    let output = '';
    const read = (chunk) => {
      output = (output + chunk).slice(-10_000);
      const match = ready.exec(output);
      if (match) resolve({ pid: child.pid, match });
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    closed.then(() => reject(new Error(`${program} ${args[0]} did not start:\n${output}`)), reject);
  });
}
