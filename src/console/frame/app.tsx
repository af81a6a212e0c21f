import { useQueryClient } from '@tanstack/react-query';
import { SearchX } from 'lucide-react';
import { type ReactNode, useEffect } from 'react';
import { Redirect, Route, Switch, useLocation } from 'wouter';
import { CONSOLE_PATH } from '../api/address.js';
import { WorkspaceContext } from '../api/hooks.js';
import { useWorkspaces } from '../api/lists.js';
import { useSessionToken } from '../api/session.js';
import { LinkButton } from '../ui/controls.js';
import { Empty, Loaded, Loading } from '../ui/states.js';
import { Pages } from './pages.js';
import { Shell } from './shell.js';
import { SignIn, useSignInLink } from './sign-in.js';

/** Signing in happens at the address that was asked for, so a shared link leads where it says. */
export function App(): ReactNode {
  const [token, link, client] = [useSessionToken(), useSignInLink(), useQueryClient()];
  useEffect(() => {
    if (!token) client.clear();
  }, [token, client]);

  if (link.isPending) return <Loading />;
  if (!token) return <SignIn linkError={link.error} />;
  return (
    <Switch>
      <Route path="/w/:workspace" nest>
        {({ workspace }) => <OpenWorkspace slug={workspace} />}
      </Route>
      <Route component={FirstWorkspace} />
    </Switch>
  );
}

function OpenWorkspace({ slug }: { slug: string }): ReactNode {
  const { data, isFetched } = useWorkspaces();
  if (!isFetched) return <Loading />;
  // If the list can't be read, each page says what is wrong.
  if (data && !data.workspaces.some((workspace) => workspace.slug === slug)) {
    return (
      <main>
        <Empty
          icon={SearchX}
          title={`There is no workspace named "${slug}"`}
          action={<LinkButton to={`~${CONSOLE_PATH}/workspaces`}>See the workspaces</LinkButton>}
        />
      </main>
    );
  }
  return (
    <WorkspaceContext value={slug}>
      <Shell>
        <Pages key={slug} />
      </Shell>
    </WorkspaceContext>
  );
}

/** An address with no workspace, such as `/console/runs`, is taken to mean the default one. */
function FirstWorkspace(): ReactNode {
  const [path] = useLocation();
  return (
    <Loaded query={useWorkspaces()}>
      {({ workspaces }) => {
        const first = workspaces.find(({ slug }) => slug === 'default') ?? workspaces[0];
        return <Redirect to={`/w/${first?.slug ?? 'default'}${path}${location.search}`} replace />;
      }}
    </Loaded>
  );
}
