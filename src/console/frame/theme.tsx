import { Monitor, Moon, Sun } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Button } from '../ui/controls.js';

const ITEM = 'holdfast-theme';
const THEMES = [
  ['light', Sun],
  ['system', Monitor],
  ['dark', Moon],
] as const;

export function storedTheme(): string {
  return localStorage.getItem(ITEM) ?? 'system';
}

export function applyTheme(theme: string): void {
  document.documentElement.dataset.theme = theme;
}

export function ThemeSwitch(): ReactNode {
  const [current, setCurrent] = useState(storedTheme);
  const choose = (theme: string): void => {
    localStorage.setItem(ITEM, theme);
    applyTheme(theme);
    setCurrent(theme);
  };
  return (
    <div className="segments">
      {THEMES.map(([theme, icon]) => (
        <Button
          key={theme}
          look="quiet"
          icon={icon}
          aria-label={`Use the ${theme} theme`}
          aria-pressed={theme === current}
          onClick={() => choose(theme)}
        />
      ))}
    </div>
  );
}
