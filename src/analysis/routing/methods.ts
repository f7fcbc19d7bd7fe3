// How each request of a window may be treated.
import { dig } from '../../protocol/json.js'

/**
 * - `pure`: may be cancelled and sent again.
 * - `effect`: is never sent twice.
 * - `unknown`: is sent again only when the server itself gave it up.
 */
export type Nature = 'pure' | 'effect' | 'unknown'

const NATURES: [RegExp, Nature][] = [
  [/^workspace\/executeCommand$/, 'effect'],
  [/^rust-analyzer\/(reloadWorkspace|rebuildProcMacros|memoryUsage)$|^experimental\/runTest$/, 'effect'],
  [/^(textDocument|callHierarchy|typeHierarchy|experimental|rust-analyzer)\//, 'pure'],
  [/^workspace\/(symbol|will\w+Files|textDocumentContent)$|\/resolve$/, 'pure'],
]

const known = new Map<string, Nature | undefined>()

export function natureOf(method: string, params: unknown): Nature {
  if (!known.has(method)) {
    if (known.size > 1000) known.clear()
    known.set(method, NATURES.find(([pattern]) => pattern.test(method))?.[1])
  }
  return known.get(method) ?? (documentUri(params) === undefined ? 'unknown' : 'pure')
}

/** Requests whose answers may carry the document's version, with the server capability that says so. */
export const LAZY_PROVIDERS = new Map<string, string>([
  ['textDocument/codeAction', 'codeActionProvider'],
  ['textDocument/codeLens', 'codeLensProvider'],
  ['textDocument/inlayHint', 'inlayHintProvider'],
])

export function documentUri(params: unknown): string | undefined {
  const uri = dig(params, 'textDocument', 'uri')
  return typeof uri === 'string' ? uri : undefined
}
