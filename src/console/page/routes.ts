import { useEffect, useState } from "preact/hooks";

// A page's address, after the `#`, is the path of its data below `/api`.

export interface Named {
  source_name: string;
  resource_name: string;
}

export function resourcePath({ source_name, resource_name }: Named): string {
  return `/resources/${encodeURIComponent(source_name)}/${encodeURIComponent(resource_name)}`;
}

export function batchPath(id: string): string {
  return `/batches/${encodeURIComponent(id)}`;
}

export function executionPath(id: string): string {
  return `/executions/${encodeURIComponent(id)}`;
}

export function labelOf({ source_name, resource_name }: Named): string {
  return `${source_name}/${resource_name}`;
}

export function useRoute(): string[] {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = () => setHash(location.hash);
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  try {
    return hash.slice(1).split("/").filter(Boolean).map(decodeURIComponent);
  } catch {
    return [hash];
  }
}
