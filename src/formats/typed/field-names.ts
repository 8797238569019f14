import { nameAllocator } from "../../column-names.js";

/** A struct in a table cannot have a nameless field, or two that differ only in case. Such a field is renamed. */
export function withDistinctNames<T extends { name: string }>(fields: T[], warn: (message: string) => void): T[] {
  const allocate = nameAllocator(fields.map(({ name }) => name));
  const seen = new Set([""]);
  return fields.map((field) => {
    const name = seen.has(field.name.toLowerCase()) ? allocate(field.name) : field.name;
    seen.add(name.toLowerCase());
    if (name !== field.name) warn(`the nested field "${field.name}" has no name of its own, and is read as "${name}"`);
    return { ...field, name };
  });
}
