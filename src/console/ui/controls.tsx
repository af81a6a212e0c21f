import type { LucideIcon } from 'lucide-react';
import { type ComponentProps, cloneElement, type ReactElement, type ReactNode, useId } from 'react';
import { Link } from 'wouter';

interface ButtonProps extends ComponentProps<'button'> {
  look?: 'primary' | 'danger' | 'quiet';
  icon?: LucideIcon;
}

export function Button({ look, icon: Icon, children, ...rest }: ButtonProps): ReactNode {
  return (
    <button type="button" className="button" data-look={look} {...rest}>
      {Icon && <Icon />}
      {children}
    </button>
  );
}

export function LinkButton(props: Pick<ButtonProps, 'look' | 'icon' | 'children'> & { to: string }): ReactNode {
  const { look, icon: Icon, to, children } = props;
  return (
    <Link to={to} className="button" data-look={look}>
      {Icon && <Icon />}
      {children}
    </Link>
  );
}

interface FieldProps {
  label: string;
  hint?: ReactNode;
  isOptional?: boolean;
  children: ReactElement<{ id?: string; 'aria-describedby'?: string }>;
}

export function Field({ label, hint, isOptional, children }: FieldProps): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <div>
        <label htmlFor={id}>{label}</label>
        {isOptional && <span className="faint"> optional</span>}
      </div>
      {cloneElement(children, { id, 'aria-describedby': hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

/** Each is a value and its label; or a value that is its own label. */
export type Choices = (string | readonly [string, string])[];

export function Options({ of }: { of: Choices }): ReactNode {
  return of
    .map((choice) => (typeof choice === 'string' ? [choice, choice] : choice))
    .map(([value, label]) => (
      <option key={value} value={value}>
        {label}
      </option>
    ));
}

export function Tabs({
  tabs,
  current,
}: {
  tabs: { name: string; to: string; count?: number }[];
  current: string;
}): ReactNode {
  return (
    <nav className="tabs" aria-label="Sections">
      {tabs.map(({ name, to, count }) => (
        <Link key={name} to={to} aria-current={name.toLowerCase() === current ? 'page' : undefined}>
          {name}
          {Boolean(count) && <span className="count">{count}</span>}
        </Link>
      ))}
    </nav>
  );
}

/** The text of a form's field. */
export function textOf(form: FormData, name: string): string {
  return String(form.get(name) ?? '');
}
