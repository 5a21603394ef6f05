/** Some env-file readers leave quotes and spaces in, and Compose turns "unset" into "empty". */
export function readVariable(name: string): string | undefined {
  const value = process.env[name]
    ?.trim()
    .replace(/^(["'])(.*)\1$/s, '$2')
    .trim();
  return value || undefined;
}
