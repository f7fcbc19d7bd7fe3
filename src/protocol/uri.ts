import { isAbsolute, relative, sep } from 'node:path'
import { URI } from 'vscode-uri'
import { system, type PathRules } from '../system/system.js'

/** Where the file system does not fold case, such a URI has no other spelling, and needs no parsing. */
const PLAIN_FILE_URI = /^file:\/\/\/[\w./-]*$/

/** Undefined for a malformed URI. `path` is set for a `file:` URI, and is spelled as in the URI. */
function parseUri(uri: string, rules: PathRules): { parsed: URI; path: string | undefined } | undefined {
  try {
    // vscode-uri refuses a Windows share in the path, and takes `C:\a` for a host.
    const mended = uri
      .replace(/^file:\/{4,5}(?=[^/])/i, 'file://')
      .replace(/^file:\/\/(?=[a-z][:|])/i, 'file:///')
    const parsed = URI.parse(rules.foldsNames ? mended : uri)
    const host = parsed.authority.replace(/^localhost$/i, '')
    return {
      parsed,
      path: parsed.scheme.toLowerCase() === 'file' ? rules.ofUri(host, parsed.path) : undefined,
    }
  } catch {
    return undefined
  }
}

/** One string for all spellings of a URI: editors differ in percent-encoding, in slashes and in case. */
export function uriKey(uri: string, rules = system.paths): string {
  if (!rules.foldsNames && PLAIN_FILE_URI.test(uri)) return uri
  const { parsed, path } = parseUri(uri, rules) ?? {}
  if (!parsed || path === undefined) return parsed?.toString() ?? uri
  const { query, fragment } = parsed
  return URI.file(rules.withSlashes(rules.canonical(path)))
    .with({ query, fragment })
    .toString()
}

/** The path of a `file:` URI, as the disk spells it. */
export function uriPath(uri: string, rules = system.paths): string | undefined {
  const path = parseUri(uri, rules)?.path
  return path === undefined || path.includes('\0') ? undefined : rules.canonical(path)
}

export function pathUri(path: string, rules = system.paths): string {
  return URI.file(rules.withSlashes(path)).toString()
}

/** Whether a `file:` URI spells its path differently from the disk. A server would take it for another file. */
export function isMisspelt(uri: string, rules = system.paths): boolean {
  const path = rules.foldsNames ? parseUri(uri, rules)?.path : undefined
  return path !== undefined && path !== rules.canonical(path)
}

/** Splits a URI before its last `count` path segments. */
export function splitUri(uri: string, count: number, rules = system.paths): [front: string, back: string] {
  const slashes = rules.withSlashes('\\') === '/' ? /(?=\/|\\|%5c)/i : /(?=\/)/
  const parts = uri.split(slashes)
  let at = parts.length
  for (let left = count; left > 0 && at > 1;) if (!/^(\/|\\|%5c)$/i.test(parts[--at] ?? '')) left--
  return [parts.slice(0, at).join(''), parts.slice(at).join('')]
}

/** How many segments a path has below a folder that contains it. */
export function depthIn(folder: string, path: string): number {
  return relative(folder, path).split(sep).filter(Boolean).length
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(folder: string, path: string): boolean {
  const rest = relative(folder, path)
  return rest !== '..' && !rest.startsWith(`..${sep}`) && !isAbsolute(rest)
}
