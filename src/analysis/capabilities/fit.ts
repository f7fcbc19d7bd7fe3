// Whether a server that was offered one set of capabilities can serve a window that has another.
import { isObject, put, type JsonObject } from '../../protocol/json.js'
import { Features } from './features.js'

/**
 * A client capability that makes a server leave some work to the editor, which no step can do instead. It may be
 * offered only as far as every window that uses `feature` declares it.
 */
export interface Limit {
  path: string
  feature: string
  /** The one item of the list that may always be offered, as the daemon does that work for a window that lacks it. */
  except?: string
}

export const limit = (feature: string, rest: string, except?: string): Limit => ({
  path: `${feature}.${rest}`,
  feature,
  except,
})

export const LIMITS: Limit[] = [
  limit('textDocument.completion', 'completionItem.resolveSupport.properties', 'additionalTextEdits'),
  limit('textDocument.completion', 'completionList.itemDefaults'),
  limit('textDocument.completion', 'completionList.applyKindSupport'),
  limit('textDocument.codeAction', 'resolveSupport.properties', 'edit'),
  limit('textDocument.inlayHint', 'resolveSupport.properties'),
  limit('textDocument.semanticTokens', 'multilineTokenSupport'),
  limit('textDocument.semanticTokens', 'overlappingTokenSupport'),
  limit('workspace.symbol', 'resolveSupport.properties'),
  { path: 'workspace.workspaceEdit.snippetEditSupport', feature: 'textDocument.rename' },
]

/**
 * Capabilities that the offer may lack, since a user would not notice or the daemon makes up for them. Any other may
 * matter, extensions too.
 */
const UNNOTICED = new RegExp(
  [
    '^(general|offsetEncoding)',
    '^window\\.(workDoneProgress|showMessage)',
    '^workspace\\.(didChangeWatchedFiles|diagnostics|workspaceFolders)',
    '^textDocument\\.(synchronization|diagnostic|codeLens\\.resolveSupport|filters)',
    '^textDocument\\.semanticTokens\\.(token|serverCancel|augments)',
    '^textDocument\\.foldingRange\\.(?!lineFoldingOnly)',
    '(?<!didChangeConfiguration)\\.dynamicRegistration$',
    '\\.(valueSet|\\w+(Item|symbol|Action)Kind|symbolKind|insertTextMode\\w*|honorsChangeAnnotations)\\b',
    '\\.(failureHandling|normalizesLineEndings|groupsOnLabel|prepareSupportDefaultBehavior)$',
    '\\.(version|context|label|ranges|executionSummary)Support$',
    '\\.(resolveSupport|completionList)$',
    ' plaintext$',
  ].join('|'),
)

/** Every capability that is set, as a dotted path; an item of a list follows its path after a space. */
function capabilityNames(value: unknown, path = ''): string[] {
  if (Array.isArray(value)) return value.map((item) => `${path} ${String(item)}`)
  if (!isObject(value)) return value ? [path] : []
  const inner = Object.entries(value).flatMap(([key, item]) =>
    capabilityNames(item, path ? `${path}.${key}` : key),
  )
  // A top-level group, such as `workspace`, is not itself a capability.
  return path.includes('.') ? [path, ...inner] : inner
}

/** Compares one window's capabilities with the offer, both as this server interprets them. */
export class Fit {
  constructor(
    readonly offer: Features,
    readonly window: Features,
  ) {}

  /** Whether the server was offered a capability that the window lacks. */
  lacks(path: string, item?: string): boolean {
    return this.offer.has(path, item) && !this.window.has(path, item)
  }

  /** Whether the window has a capability that the server was not offered. */
  exceeds(path: string): boolean {
    return this.window.has(path) && !this.offer.has(path)
  }

  /** Whether the server may register a feature dynamically that the window accepts only in the `initialize` result. */
  get lacksRegistration(): boolean {
    const names = without(capabilityNames(this.offer.capabilities), capabilityNames(this.window.capabilities))
    return names.some((name) => /(?<!diagnostic|WatchedFiles|Configuration)\.dynamicRegistration$/.test(name))
  }

  /** The capabilities that would make the window worse off than with a server of its own. */
  losses(limits: Limit[]): string[] {
    const [offered, own] = [this.offer, this.window].map(({ capabilities }) => capabilityNames(capabilities))
    const limitOf = (name: string): Limit | undefined =>
      limits.find(({ path, except }) => name.split(' ')[0] === path && name !== `${path} ${except}`)
    const missing = without(own, offered).filter((name) => !UNNOTICED.test(name) && !limitOf(name))
    const excess = without(offered, own).filter((name) => {
      const found = limitOf(name)
      return found && this.window.has(found.feature)
    })
    return [...missing, ...excess]
  }
}

function without(names: string[] = [], others: string[] = []): string[] {
  const known = new Set(others)
  return names.filter((name) => !known.has(name))
}

function union(a: unknown, b: unknown): unknown {
  if (Array.isArray(a) && Array.isArray(b)) {
    // Servers take the first format of a list.
    return [...new Set<unknown>(a.concat(b))].sort(
      (x, y) => Number(y === 'markdown') - Number(x === 'markdown'),
    )
  }
  if (isObject(a) && isObject(b)) {
    return Object.fromEntries(Object.keys({ ...a, ...b }).map((key) => [key, union(a[key], b[key])]))
  }
  // Lua writes an empty object as a list, and an object of details is preferred to `true`.
  return a && !isObject(b) && !Array.isArray(b) ? a : b || (a ?? b)
}

/** An offer that serves this window, and every window that the old offer served. */
export function mergeOffer(offer: JsonObject, window: Features, limits: Limit[]): JsonObject {
  const old = new Features(offer)
  const merged = new Features(union(offer, window.capabilities))
  return limits.reduce((result, { path, feature, except }) => {
    const value = merged.at(path)
    if (!value) return result
    const isAllowed = (item?: string): boolean =>
      [old, window].every((each) => !each.has(feature) || each.has(path, item))
    const allowed = Array.isArray(value)
      ? (value as string[]).filter((item) => item === except || isAllowed(item))
      : isAllowed()
    return put(result, path, allowed)
  }, merged.capabilities as JsonObject)
}
