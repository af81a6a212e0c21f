import '@fontsource-variable/inter/wght.css';
import './styles/index.css';
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { createRoot } from 'react-dom/client';
import { Router } from 'wouter';
import { CONSOLE_PATH } from './api/address.js';
import { isTransient } from './api/request.js';
import { App } from './frame/app.js';
import { applyTheme, storedTheme } from './frame/theme.js';

// Holdfast may well be on this machine, so it doesn't matter whether the browser thinks itself online.
const client = new QueryClient({
  defaultOptions: {
    queries: { networkMode: 'always', retry: (failures, error) => failures < 1 && isTransient(error) },
    mutations: { networkMode: 'always', gcTime: 0 },
  },
});

applyTheme(storedTheme());
createRoot(document.getElementById('root') as HTMLElement).render(
  <QueryClientProvider client={client}>
    <Router base={CONSOLE_PATH}>
      <App />
    </Router>
  </QueryClientProvider>,
);
