import { isAbsolute, relative, sep } from 'node:path'
import { URI } from 'vscode-uri'

/** Most file URIs have no other spelling, and need no parsing. */
const PLAIN_FILE_URI = /^file:\/\/\/[\w./-]*$/

/** One string for all spellings of a URI: editors differ in percent-encoding and drive letters' case. */
export function uriKey(uri: string): string {
  if (PLAIN_FILE_URI.test(uri)) return uri
  try {
    const parsed = URI.parse(uri)
    const isLocal = parsed.scheme.toLowerCase() === 'file' && /^(localhost)?$/i.test(parsed.authority)
    return (isLocal ? parsed.with({ scheme: 'file', authority: '' }) : parsed).toString()
  } catch {
    return uri
  }
}

/** The path of a `file:` URI. */
export function uriPath(uri: string): string | undefined {
  const key = uriKey(uri)
  if (!key.startsWith('file://') || key.includes('%00')) return undefined
  try {
    return URI.parse(key).fsPath
  } catch {
    return undefined
  }
}

export function pathUri(path: string): string {
  return URI.file(path).toString()
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(folder: string, path: string): boolean {
  const rest = relative(folder, path)
  return rest !== '..' && !rest.startsWith(`..${sep}`) && !isAbsolute(rest)
}
