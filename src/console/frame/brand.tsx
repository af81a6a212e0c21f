import type { ReactNode } from 'react';

export function Brand(): ReactNode {
  return (
    <div className="brand">
      <svg viewBox="0 0 32 32" aria-hidden="true">
        <rect width="32" height="32" rx="8" />
        <path d="M11 9v14M21 9v14M11 16h10" />
      </svg>
      Holdfast
    </div>
  );
}
