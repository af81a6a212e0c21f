/* What a system's processes use, from Linux's /proc. */
import { readdirSync, readFileSync } from 'node:fs';

const TICK_MS = 10;

/** @typedef {{ cpuMs: number, megabytes: number }} Use */

/** @param {string} path @returns {string} */
function read(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

/**
 * By part. Memory is what is resident, with the pages that a part's processes share counted once.
 * @param {Record<string, number>} pids @returns {Record<string, Use>}
 */
export function useOf(pids) {
  const all = readdirSync('/proc')
    .filter(Number)
    .map((pid) => ({ pid: Number(pid), fields: read(`${pid}/stat`).split(') ').at(-1).split(' ').map(Number) }));
  const parts = Object.values(pids);
  const family = (root) => [
    ...all.filter(({ pid }) => pid === root),
    ...all.filter(({ pid, fields }) => fields[1] === root && !parts.includes(pid)).flatMap(({ pid }) => family(pid)),
  ];
  const useOfPart = (root) => {
    let [ticks, own, shared] = [0, 0, 0];
    for (const { pid, fields } of family(root)) {
      const status = read(`${pid}/status`);
      const kilobytes = (name) => Number(new RegExp(`${name}:\\s+(\\d+)`).exec(status)?.[1] ?? 0);
      // User and system time, of the process and of its children that have ended.
      ticks += fields.slice(11, 15).reduce((sum, field) => sum + field, 0);
      own += kilobytes('RssAnon');
      shared = Math.max(shared, kilobytes('RssFile') + kilobytes('RssShmem'));
    }
    return { cpuMs: ticks * TICK_MS, megabytes: (own + shared) / 1024 };
  };
  return Object.fromEntries(Object.entries(pids).map(([part, pid]) => [part, useOfPart(pid)]));
}

/** The milliseconds that each part has used since `before`. @param {Record<string, Use>} before @param {Record<string, number>} pids @returns {[string, number][]} */
export function cpuSince(before, pids) {
  return Object.entries(useOf(pids)).map(([part, { cpuMs }]) => [part, cpuMs - before[part].cpuMs]);
}
