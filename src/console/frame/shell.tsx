import {
  Activity,
  Bot,
  CalendarClock,
  ChartColumn,
  Inbox,
  KeyRound,
  Layers,
  LockKeyhole,
  LogOut,
  type LucideIcon,
  Plug,
} from 'lucide-react';
import { type ReactNode, type RefObject, useContext, useEffect, useRef } from 'react';
import { Link, useLocation } from 'wouter';
import { CONSOLE_PATH } from '../api/address.js';
import { useAction, WorkspaceContext } from '../api/hooks.js';
import { useInbox, useWorkspaces } from '../api/lists.js';
import { request } from '../api/request.js';
import { setSessionToken } from '../api/session.js';
import { HoldsNotice } from '../holds/holds-notice.js';
import { Button, Options } from '../ui/controls.js';
import { Brand } from './brand.js';
import { ThemeSwitch } from './theme.js';

const SECTIONS: Record<string, [name: string, path: string, icon: LucideIcon][]> = {
  Watch: [
    ['Overview', '', ChartColumn],
    ['Runs', 'runs', Activity],
    ['Approvals', 'approvals', Inbox],
  ],
  Build: [
    ['Agents', 'agents', Bot],
    ['Schedules', 'schedules', CalendarClock],
  ],
  Manage: [
    ['Keys', 'keys', KeyRound],
    ['Secrets', 'secrets', LockKeyhole],
    ['MCP servers', 'mcp-servers', Plug],
    ['Workspaces', 'workspaces', Layers],
  ],
};

export function Shell({ children }: { children: ReactNode }): ReactNode {
  const [path, navigate] = useLocation();
  const [, first = '', item] = path.split('/');
  const section = first === 'new-agent' ? 'agents' : first;
  const workspace = useContext(WorkspaceContext);
  const slugs = useWorkspaces().data?.workspaces.map(({ slug }) => slug) ?? [];
  const waiting = useInbox().data?.approvals.length;
  const main = useFocusOnChange(`${first}/${item}`);
  // The token is forgotten here even if the server can't be told.
  const signOut = useAction(() =>
    request('/sessions/current', { method: 'DELETE' }).finally(() => setSessionToken(null)),
  );

  return (
    <div className="shell">
      <button type="button" className="button skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <aside className="sidebar">
        <Brand />
        <select
          aria-label="Workspace"
          value={workspace}
          onChange={({ target }) => navigate(`~${CONSOLE_PATH}/w/${target.value}/${section}`)}
        >
          <Options of={slugs.includes(workspace) ? slugs : [workspace, ...slugs]} />
        </select>
        <nav aria-label="Main">
          {Object.entries(SECTIONS).map(([group, links]) => (
            <div key={group}>
              <h2>{group}</h2>
              {links.map(([name, to, Icon]) => (
                <Link key={name} className="nav-link" to={`/${to}`} aria-current={to === section ? 'page' : undefined}>
                  <Icon />
                  {name}
                  {to === 'approvals' && Boolean(waiting) && <span className="count urgent">{waiting}</span>}
                </Link>
              ))}
            </div>
          ))}
        </nav>
        <footer>
          <ThemeSwitch />
          <Button look="quiet" icon={LogOut} onClick={() => signOut.mutate()}>
            Sign out
          </Button>
        </footer>
      </aside>
      <main ref={main} tabIndex={-1}>
        <HoldsNotice />
        {children}
      </main>
    </div>
  );
}

/** A new page begins at its top, for the eye and for the keyboard, as it would after a full load. */
function useFocusOnChange(page: string): RefObject<HTMLElement | null> {
  const main = useRef<HTMLElement>(null);
  const shown = useRef(page);
  useEffect(() => {
    if (shown.current === page) return;
    shown.current = page;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [page]);
  return main;
}
