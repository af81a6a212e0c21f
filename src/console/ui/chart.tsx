import { type KeyboardEvent, type ReactNode, type RefObject, useLayoutEffect, useRef, useState } from 'react';
import { count, dollars, duration, roundDollars } from './format.js';
import type { Tone } from './states.js';

export interface Series {
  name: string;
  tone: Tone | 'accent';
  /** Null is a gap. */
  values: (number | null)[];
}

/** The `steps` are the distances between grid lines that read well, up to where powers of ten do. */
const UNITS = {
  count: { format: count, tick: count, steps: [1] },
  dollars: { format: dollars, tick: roundDollars, steps: [] },
  duration: {
    format: duration,
    tick: duration,
    steps: [
      0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1_800, 3_600, 21_600, 86_400, 604_800,
    ].map((seconds) => seconds * 1_000),
  },
};

interface ChartProps {
  name: string;
  kind: 'bars' | 'lines';
  series: Series[];
  /** For each point: its label on the axis, and its longer one in the readout. */
  labels: [string, string][];
  unit: keyof typeof UNITS;
}

const [HEIGHT, TOP, BOTTOM, LEFT, RIGHT] = [190, 10, 166, 62, 8];
const LABEL_WIDTH = 84;

/** Stacked bars or lines. The pointer and the arrow keys both move a readout of the exact values. */
export function Chart({ name, kind, series, labels, unit }: ChartProps): ReactNode {
  const { format, tick, steps } = UNITS[unit];
  const [frame, width] = useWidth();
  const [chosen, choose] = useState<number>();
  const last = labels.length - 1;
  const at = chosen === undefined ? undefined : Math.min(chosen, last);

  const stacked = (point: number, upTo = series.length): number =>
    series.slice(0, upTo).reduce((sum, { values }) => sum + (values[point] ?? 0), 0);
  const peaks = kind === 'bars' ? labels.map((_, point) => stacked(point)) : series.flatMap(({ values }) => values);
  const grid = gridFor(Math.max(0, ...peaks.map(Number)), steps);
  const slot = Math.max(0, width - LEFT - RIGHT) / labels.length;
  const x = (point: number): number => LEFT + slot * (point + 0.5);
  const y = (value: number): number => BOTTOM - (value / (grid.at(-1) ?? 1)) * (BOTTOM - TOP);
  const bar = Math.min(28, slot * 0.68);
  const points = labels.map(([short], point) => ({ short, point }));

  const readout = (point: number): [Series, string][] =>
    series.map((one) => [one, one.values[point] === null ? '–' : format(one.values[point] ?? 0)]);
  const onKeyDown = (event: KeyboardEvent): void => {
    const next = { ArrowLeft: (at ?? last) - 1, ArrowRight: (at ?? last) + 1, Home: 0, End: last }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    choose(Math.max(0, Math.min(last, next)));
  };
  const spoken = readout(at ?? last).map(([one, value]) => `${one.name} ${value}`);

  return (
    <div className="chart">
      <div
        ref={frame}
        role="slider"
        tabIndex={0}
        aria-label={name}
        aria-valuemin={0}
        aria-valuemax={last}
        aria-valuenow={at ?? last}
        aria-valuetext={`${labels[at ?? last]?.[1]}: ${spoken.join(', ')}`}
        onKeyDown={onKeyDown}
        onFocus={() => choose(at ?? last)}
        onBlur={() => choose(undefined)}
        onPointerLeave={() => choose(undefined)}
        onPointerMove={({ clientX, currentTarget }) =>
          choose(Math.max(0, Math.floor((clientX - currentTarget.getBoundingClientRect().left - LEFT) / slot)))
        }
      >
        <svg width={width} height={HEIGHT} aria-hidden="true">
          {at !== undefined && (
            <rect className="cursor" x={x(at) - slot / 2} y={TOP} width={slot} height={BOTTOM - TOP} />
          )}
          {grid.map((value) => (
            <g key={value}>
              <line x1={LEFT} x2={width - RIGHT} y1={y(value)} y2={y(value)} />
              <text x={LEFT - 8} y={y(value) + 4} textAnchor="end">
                {value === 0 ? 0 : tick(value)}
              </text>
            </g>
          ))}
          {points
            .filter(({ point }) => point % Math.ceil(LABEL_WIDTH / slot) === 0 && x(point) < width - 24)
            .map(({ short, point }) => (
              <text key={point} x={x(point)} y={HEIGHT - 5} textAnchor="middle">
                {short}
              </text>
            ))}
          {series.map(({ name, tone, values }, level) => (
            <g key={name} data-tone={tone} className="series">
              {kind === 'lines' && <path d={pathOf(values, x, y)} />}
              {points.map(({ point }) => {
                const value = values[point];
                if (value === null || value === undefined) return null;
                if (kind === 'lines')
                  return <circle key={point} cx={x(point)} cy={y(value)} r={point === at ? 4 : 2} />;
                const top = y(stacked(point, level + 1));
                const height = Math.max(1, BOTTOM - y(value) - (level > 0 ? 1 : 0));
                return (
                  value > 0 && <rect key={point} x={x(point) - bar / 2} y={top} width={bar} height={height} rx={1.5} />
                );
              })}
            </g>
          ))}
        </svg>
        {at !== undefined && (
          <div className="readout" style={x(at) > width / 2 ? { right: width - x(at) + 16 } : { left: x(at) + 16 }}>
            <strong>{labels[at]?.[1]}</strong>
            {readout(at).map(([one, value]) => (
              <div key={one.name}>
                <Swatch {...one} /> <b>{value}</b>
              </div>
            ))}
          </div>
        )}
      </div>
      <div className="legend">
        {series.map((one) => (
          <Swatch key={one.name} {...one} />
        ))}
      </div>
    </div>
  );
}

function Swatch({ name, tone }: Series): ReactNode {
  return (
    <span className="swatch" data-tone={tone}>
      {name}
    </span>
  );
}

function useWidth(): [RefObject<HTMLDivElement | null>, number] {
  const ref = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(400);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0));
    if (ref.current) observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return [ref, width];
}

/** Up to five round values, from zero to `peak` or just above. */
function gridFor(peak: number, steps: number[]): number[] {
  const rough = (peak || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = steps.find((one) => one >= rough) ?? power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  return Array.from({ length: Math.ceil((peak || 1) / step) + 1 }, (_, line) => line * step);
}

function pathOf(values: Series['values'], x: (point: number) => number, y: (value: number) => number): string {
  const move = (point: number): string => (typeof values[point - 1] === 'number' ? 'L' : 'M');
  return values.map((value, point) => (value === null ? '' : `${move(point)}${x(point)} ${y(value)}`)).join('');
}
