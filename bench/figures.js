/** @param {number[]} values @param {number} share @returns {number} */
export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  return sorted[Math.floor(place)] + (sorted[Math.ceil(place)] - sorted[Math.floor(place)]) * (place % 1);
}

/** @param {number[]} values @returns {number} */
export function median(values) {
  return quantile(values, 0.5);
}

/** @param {number} value @returns {string} */
function short(value) {
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

/** Each figure's value in each round, by system; and how they stand to the targets. */
export class Figures {
  /** @type {Map<string, Map<string, number[]>>} */
  #rows = new Map();
  /** @type {string[][]} */
  #targets = [];
  /** Of runs that didn't count. @type {string[]} */
  failures = [];

  /** @param {string} figure @param {string} system @param {number} value @returns {void} */
  add(figure, system, value) {
    if (!Number.isFinite(value)) return;
    const row = this.#rows.get(figure) ?? new Map();
    this.#rows.set(figure, row.set(system, [...(row.get(system) ?? []), value]));
  }

  /** The median of the rounds. @param {string} figure @param {string} [system] @returns {number} */
  of(figure, system = 'holdfast') {
    return median(this.#rows.get(figure)?.get(system) ?? []);
  }

  /** @param {string} figure @param {string} [peer] @returns {number} */
  over(figure, peer = 'temporal') {
    return this.of(figure) / this.of(figure, peer);
  }

  /** @param {string} what @param {number} value @param {'at most' | 'at least'} side @param {number} bound @returns {void} */
  judge(what, value, side, bound) {
    const isMet = side === 'at most' ? value <= bound : value >= bound;
    const verdict = Number.isFinite(value) ? [short(value), isMet ? 'met' : 'missed'] : ['', 'not measured'];
    this.#targets.push([what, `${side} ${bound}`, ...verdict]);
  }

  /** Two Markdown tables. @param {string[]} systems @returns {string} */
  report(systems) {
    const peers = systems.filter((name) => name !== 'holdfast' && name !== 'bare');
    const spread = (values = []) =>
      values.length < 2
        ? values.map(short).join('')
        : `${short(median(values))} (${short(Math.min(...values))}–${short(Math.max(...values))})`;
    const rows = [...this.#rows].map(([figure, row]) => [
      figure,
      ...systems.map((name) => spread(row.get(name))),
      ...peers.map((name) => this.of(figure) / this.of(figure, name)).map((ratio) => (ratio > 0 ? short(ratio) : '')),
    ]);
    return [
      table(['Median (lowest–highest) of the rounds', ...systems, ...peers.map((name) => `÷ ${name}`)], rows),
      table(['Holdfast', 'Target', 'Measured', ''], this.#targets),
      ...this.failures,
    ].join('\n\n');
  }
}

/** @param {string[]} head @param {string[][]} rows @returns {string} */
function table(head, rows) {
  const widths = head.map((_, column) => Math.max(3, ...[head, ...rows].map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}
