// A server provides a feature in its `initialize` result, or registers it later. This maps one form to the other.
import { isDeepStrictEqual } from 'node:util'
import type { Registration } from 'vscode-languageserver-protocol'
import { dig, digPath, isObject, put, type JsonObject } from '../../protocol/json.js'
import type { Features } from './features.js'

const PROVIDERS: [RegExp, (match: string[]) => string][] = [
  [
    /^textDocument\/(formatting|rangeFormatting|onTypeFormatting)$/,
    ([, name]) => `document${upper(name)}Provider`,
  ],
  [/^textDocument\/documentColor$/, () => 'colorProvider'],
  [/^textDocument\/prepare(Call|Type)Hierarchy$/, ([, kind]) => `${kind?.toLowerCase()}HierarchyProvider`],
  [/^textDocument\/(?!did|will)(\w+)$/, ([, name]) => `${name}Provider`],
  [/^workspace\/symbol$/, () => 'workspaceSymbolProvider'],
  [/^workspace\/executeCommand$/, () => 'executeCommandProvider'],
  [
    /^workspace\/((?:did|will)(?:Create|Rename|Delete))Files$/,
    ([, name]) => `workspace.fileOperations.${name}`,
  ],
]

/** LSP requires an options object for these providers, not `true`. */
const NEEDS_OPTIONS = /^(completion|signatureHelp|codeLens|documentLink)Provider$/

function upper(name = ''): string {
  return name.charAt(0).toUpperCase() + name.slice(1)
}

function providerPath(method: string): string | undefined {
  for (const [pattern, path] of PROVIDERS) {
    const match = pattern.exec(method)
    if (match) return path(match)
  }
  return undefined
}

/** What these server capabilities provide for a method. */
export function providerOf(capabilities: unknown, method: string): unknown {
  const path = providerPath(method)
  return path && digPath(capabilities, path)
}

/** The server capabilities with these registrations added as providers, for a window without dynamic registration. */
export function withRegistered(capabilities: JsonObject, registrations: Registration[]): JsonObject {
  return registrations.reduce((result, { method, registerOptions }) => {
    const path = providerPath(method)
    if (!path || providerOf(result, method)) return result
    const options: JsonObject = isObject(registerOptions) ? { ...registerOptions } : {}
    delete options.documentSelector
    return put(result, path, Object.keys(options).length > 0 || NEEDS_OPTIONS.test(path) ? options : true)
  }, capabilities)
}

/** Whether a window whose `initialize` result had `granted` would misread this server's semantic tokens. */
export function hasOtherLegend(window: Features, granted: unknown, capabilities: unknown): boolean {
  const [known, present] = [granted, capabilities].map((each) =>
    dig(each, 'semanticTokensProvider', 'legend'),
  )
  return (
    window.has('textDocument.semanticTokens') &&
    Boolean(known && present) &&
    !isDeepStrictEqual(known, present)
  )
}
