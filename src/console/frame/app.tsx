import { useQueryClient } from '@tanstack/react-query';
import { type ReactNode, useEffect } from 'react';
import { Redirect, Route, Switch, useLocation } from 'wouter';
import { WorkspaceContext } from '../api/hooks.js';
import { useWorkspaces } from '../api/lists.js';
import { useSessionToken } from '../api/session.js';
import { Loaded, Loading } from '../ui/states.js';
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
        {({ workspace }) => (
          <WorkspaceContext value={workspace}>
            <Shell>
              <Pages key={workspace} />
            </Shell>
          </WorkspaceContext>
        )}
      </Route>
      <Route component={FirstWorkspace} />
    </Switch>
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
