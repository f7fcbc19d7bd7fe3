// Which client capabilities rust-analyzer reads, and which features it provides in return.
import { dig, digPath, isObject, isStringList, put, type JsonObject } from '../../../protocol/json.js'
import { ITEM } from '../../capabilities/completions.js'
import { ACTION } from '../../capabilities/edits.js'
import { Features } from '../../capabilities/features.js'
import { LIMITS, type Limit } from '../../capabilities/fit.js'
import { withAll, withDefaults } from '../../capabilities/offer.js'
import { LINKED_FEATURES, SIGNATURE } from '../../capabilities/step-down.js'
import { offerExtensions } from '../extensions.js'

export const WILL_RENAME = 'workspace.fileOperations.willRename'
export const AUGMENTS = 'textDocument.semanticTokens.augmentsSyntaxTokens'
export const LINES_ONLY = 'textDocument.foldingRange.lineFoldingOnly'
export const COLLAPSED_TEXT = 'textDocument.foldingRange.foldingRange.collapsedText'
const LINKS = 'textDocument.definition.linkSupport'
const SYMBOL_TREES = 'textDocument.documentSymbol.hierarchicalDocumentSymbolSupport'
export const LITERALS = `${ACTION}.codeActionLiteralSupport`
const ITEM_FIELDS = `${ITEM}.resolveSupport.properties`
const HINT_FIELDS = 'textDocument.inlayHint.resolveSupport.properties'
const ACTION_FIELDS = `${ACTION}.resolveSupport.properties`

/** By `resolveSupport` list, the fields that rust-analyzer can leave for a `resolve` request. */
const LAZY: Record<string, string[]> = {
  [ITEM_FIELDS]: ['labelDetails', 'tags', 'detail', 'documentation', 'filterText', 'textEdit', 'command'],
  [HINT_FIELDS]: ['textEdits', 'tooltip', 'label.tooltip', 'label.location', 'label.command'],
}

const LISTS: Record<string, string[] | 'all'> = {
  [ITEM_FIELDS]: [...(LAZY[ITEM_FIELDS] ?? []), 'additionalTextEdits'],
  [HINT_FIELDS]: LAZY[HINT_FIELDS] ?? [],
  [ACTION_FIELDS]: ['edit'],
  'textDocument.hover.contentFormat': ['markdown'],
  'workspace.workspaceEdit.resourceOperations': 'all',
  'experimental.commands.commands': 'all',
}

const FLAGS = [
  WILL_RENAME,
  AUGMENTS,
  LINES_ONLY,
  COLLAPSED_TEXT,
  SYMBOL_TREES,
  LITERALS,
  ...['snippet', 'labelDetails', 'insertReplace'].map((name) => `${ITEM}.${name}Support`),
  `${SIGNATURE}.parameterInformation.labelOffsetSupport`,
  'textDocument.diagnostic.relatedDocumentSupport',
  'workspace.workspaceEdit.changeAnnotationSupport',
  ...['semanticTokens', 'codeLens', 'inlayHint'].map((name) => `workspace.${name}.refreshSupport`),
  ...[
    'codeActionGroup',
    'snippetTextEdit',
    'hoverActions',
    'localDocs',
    'colorDiagnosticOutput',
    'testExplorer',
  ].map((name) => `experimental.${name}`),
]

/**
 * If offered one of these, rust-analyzer leaves out what no step can put back. If not, a step can give the same answer.
 */
export const RUST_LIMITS: Limit[] = [
  ...LIMITS,
  { path: WILL_RENAME, feature: 'textDocument.rename' },
  { path: AUGMENTS, feature: 'textDocument.semanticTokens' },
  { path: LINES_ONLY, feature: 'textDocument.foldingRange' },
]

export function perceive(features: Features): Features {
  const read: JsonObject = { 'workspace.workspaceEdit.documentChanges': true, 'workspace.fileOperations': {} }
  // A limit applies only to a window that has the limit's feature.
  for (const { feature } of RUST_LIMITS) if (features.has(feature)) read[feature] = {}
  for (const path of FLAGS) if (features.has(path)) read[path] = true
  for (const [path, known] of Object.entries(LISTS)) {
    const list = features.at(path)
    if (Array.isArray(list)) read[path] = known === 'all' ? list : known.filter((item) => list.includes(item))
  }
  if (features.has(LINKS)) for (const name of LINKED_FEATURES) read[`textDocument.${name}.linkSupport`] = true
  return new Features(withAll({}, read))
}

export function offer(first: JsonObject, window: Features): JsonObject {
  // Steps translate these exactly, so the richer form costs the first window nothing and spares a later one a restart.
  const exact = { [LINKS]: true, [SYMBOL_TREES]: true, [WILL_RENAME]: false }
  const defaults = { [LINES_ONLY]: false, 'textDocument.hover.contentFormat': ['markdown', 'plaintext'] }
  return withAll(withDefaults(offerExtensions(first, window), window, defaults), {
    ...exact,
    // rust-analyzer looks for this capability under `diagnostic`, where LSP has `diagnostics`.
    'workspace.diagnostic.refreshSupport': true,
  })
}

/** rust-analyzer formats a range only with rustfmt itself, and prefers the setting's old name to the new one. */
function formatsRanges(options: unknown): boolean {
  const command = digPath(options, 'rustfmt.overrideCommand')
  if (isStringList(command) && command.length > 0) return false
  const old = digPath(options, 'rustfmt.enableRangeFormatting')
  return (
    (old === undefined || isObject(old) ? digPath(options, 'rustfmt.rangeFormatting.enable') : old) === true
  )
}

export function providedFor(capabilities: JsonObject, params: JsonObject): JsonObject {
  const window = new Features(params.capabilities)
  const isLazy = (path: string): boolean => LAZY[path]?.some((field) => window.has(path, field)) ?? false
  const resolvesItems =
    dig(params, 'clientInfo', 'name') === 'Neovim'
      ? window.has(ITEM_FIELDS, 'additionalTextEdits') || undefined
      : isLazy(ITEM_FIELDS)
  const values: JsonObject = {
    'completionProvider.resolveProvider': resolvesItems,
    'completionProvider.completionItem.labelDetailsSupport': window.has(`${ITEM}.labelDetailsSupport`),
    'inlayHintProvider.resolveProvider': isLazy(HINT_FIELDS),
    codeActionProvider: window.has(LITERALS) ? capabilities.codeActionProvider : true,
    documentRangeFormattingProvider: formatsRanges(params.initializationOptions),
  }
  const isProvided = (path: string): boolean => (capabilities[path.split('.')[0] ?? ''] ?? null) !== null
  return Object.entries(values).reduce(
    (result, [path, value]) => (isProvided(path) ? put(result, path, value) : result),
    capabilities,
  )
}
