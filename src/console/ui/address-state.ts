import { useSearchParams } from 'wouter';

type Values = Record<string, string | undefined>;

/** State that lives in the address's query, so that the address can be shared. An empty value is removed. */
export function useAddressState(): [Values, (changes: Values) => void] {
  const [params, setParams] = useSearchParams();
  const values = Object.fromEntries(params);
  const change = (changes: Values): void => {
    const kept = Object.entries({ ...values, ...changes }).filter((entry): entry is [string, string] => !!entry[1]);
    setParams(kept, { replace: true });
  };
  return [values, change];
}
