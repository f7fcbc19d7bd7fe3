// How each request of a window may be treated.
import { dig } from '../../protocol/json.js'
import type { Request } from '../../protocol/message.js'
import { uriKey } from '../../protocol/uri.js'

/**
 * - `pure`: may be cancelled and sent again.
 * - `effect`: is never sent twice.
 * - `unknown`: is sent again only when the server itself gave it up.
 */
export type Nature = 'pure' | 'effect' | 'unknown'

const NATURES: [RegExp, Nature][] = [
  [/^textDocument\//, 'pure'],
  [/^workspace\/executeCommand$/, 'effect'],
  [/^rust-analyzer\/(reloadWorkspace|rebuildProcMacros|memoryUsage)$|^experimental\/runTest$/, 'effect'],
  [/^(callHierarchy|typeHierarchy|experimental|rust-analyzer)\//, 'pure'],
  [/^workspace\/(symbol|will\w+Files|textDocumentContent)$|\/resolve$/, 'pure'],
]

export function natureOf(request: Request): Nature {
  for (const [pattern, nature] of NATURES) if (pattern.test(request.method)) return nature
  return documentUri(request.params) === undefined ? 'unknown' : 'pure'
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

export function documentKey(params: unknown): string {
  return uriKey(documentUri(params) ?? '')
}
