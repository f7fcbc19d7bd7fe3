// Which requests each group of rust-analyzer's settings affects.
import { isDeepStrictEqual } from 'node:util'
import { dig, isObject } from '../../../protocol/json.js'

const EDITS = 'completion|codeAction|diagnostic|rename|ssr'

/**
 * By group, parts of the affected methods' names, in any letter case. A group that is not here may affect every answer.
 */
const SHAPES = new Map(
  Object.entries({
    assist: EDITS,
    completion: 'completion',
    diagnostics: 'diagnostic|codeAction',
    document: 'documentSymbol',
    gotoImplementations: 'implementation|codeLens|hover',
    highlightRelated: 'documentHighlight',
    hover: 'hover',
    imports: EDITS,
    inlayHints: 'inlayHint',
    interpret: 'codeLens',
    joinLines: 'joinLines',
    lens: 'codeLens',
    references: 'references|callHierarchy|codeLens',
    rename: EDITS,
    runnables: 'runnables|codeLens|hover|test',
    rustfmt: 'formatting',
    semanticHighlighting: 'semanticTokens',
    signatureInfo: 'signatureHelp',
    typing: 'onType|onEnter',
    workspace: 'workspace/symbol',
  }),
)

/** Settings of rust-analyzer's VS Code extension, which sends them along although the server ignores them. */
const EXTENSION_ONLY =
  /^(server|trace|debug|statusBar|restartServerOnConfigChange|show\w+|testExplorer|initializeStopped)$/

/** Matches the requests that may be answered differently under `a` and `b`. The `ignored` groups are never switched. */
export function affectedRequests(a: unknown, b: unknown, ignored: string[]): RegExp | undefined {
  const names = new Set([a, b].flatMap((options) => (isObject(options) ? Object.keys(options) : [])))
  // Null is not the same as absent within a group: `inlayHints.maxLength: null` lifts the limit.
  const differs = (name: string): boolean => !isDeepStrictEqual(dig(a, name) || {}, dig(b, name) || {})
  const parts = [...names]
    .filter((name) => !ignored.includes(name) && !EXTENSION_ONLY.test(name) && differs(name))
    .map((name) => SHAPES.get(name) ?? '^')
  return parts.length > 0 ? new RegExp(parts.join('|'), 'i') : undefined
}
