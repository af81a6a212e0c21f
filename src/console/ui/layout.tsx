import { ChevronRight } from 'lucide-react';
import { type ReactNode, useEffect } from 'react';
import { Link } from 'wouter';

interface PageProps {
  title: string;
  parent?: { name: string; to: string };
  badges?: ReactNode;
  about?: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, parent, badges, about, actions, children }: PageProps): ReactNode {
  useEffect(() => {
    document.title = `${title} · Holdfast`;
  }, [title]);
  return (
    <div className="page">
      <header className="page-head">
        <div>
          <div className="page-title">
            {parent && (
              <Link to={parent.to} className="crumb">
                {parent.name}
                <ChevronRight />
              </Link>
            )}
            <h1>{title}</h1>
            {badges}
          </div>
          {about && <p className="muted">{about}</p>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </header>
      {children}
    </div>
  );
}

export function Card({
  title,
  aside,
  children,
}: {
  title?: ReactNode;
  aside?: ReactNode;
  children: ReactNode;
}): ReactNode {
  return (
    <section className="card">
      {title && (
        <header>
          <h2>{title}</h2>
          {aside}
        </header>
      )}
      {children}
    </section>
  );
}

/** Those that are false are left out. */
type Entries = (readonly [name: string, value: ReactNode, note?: ReactNode] | false | null | undefined)[];

/** Names with their values: down a list, or across as large `figures`. */
export function Facts({ of, look = 'facts' }: { of: Entries; look?: 'facts' | 'figures' }): ReactNode {
  return (
    <dl className={look}>
      {of.map(
        (entry) =>
          entry && (
            <div key={entry[0]}>
              <dt>{entry[0]}</dt>
              <dd>{entry[1]}</dd>
              {entry[2] && <dd className="note">{entry[2]}</dd>}
            </div>
          ),
      )}
    </dl>
  );
}

export interface Column<Row> {
  name: string;
  cell(row: Row): ReactNode;
  /** Actions have no visible heading. */
  kind?: 'number' | 'actions' | 'wide';
}

interface TableProps<Row> {
  rows: Row[];
  columns: Column<Row>[];
  keyOf(row: Row): string | number;
  markOf?(row: Row): 'alarm' | 'spent' | undefined;
  /** Shown in place of a table with no rows. */
  children?: ReactNode;
}

export function Table<Row>({ rows, columns, keyOf, markOf, children }: TableProps<Row>): ReactNode {
  if (rows.length === 0 && children) return children;
  return (
    <div className="table">
      <table>
        <thead>
          <tr>
            {Object.entries(columns).map(([place, { name, kind }]) => (
              <th key={place} className={kind}>
                {kind === 'actions' ? <span className="unseen">{name}</span> : name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)} data-mark={markOf?.(row)}>
              {Object.entries(columns).map(([place, { cell, kind }]) => (
                <td key={place} className={kind}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
