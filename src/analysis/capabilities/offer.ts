// What a server is offered: its first window's own capabilities, with little added.
import { isObject, put, type JsonObject } from '../../protocol/json.js'
import type { Features } from './features.js'

const upTo = (last: number): { valueSet: number[] } => ({
  valueSet: Array.from({ length: last }, (_, i) => i + 1),
})
const words = (list: string): string[] => list.split(' ')
const markup = ['markdown', 'plaintext']
const each = (group: string, names: string, value: unknown): JsonObject =>
  Object.fromEntries(words(names).map((name) => [`${group}.${name}`, value]))
/** Biome treats a feature without `dynamicRegistration` as unsupported. */
const STATIC = { dynamicRegistration: false }

/**
 * By feature, what is offered when the first window does not mention it, so that any editor can join later. The
 * answers that this allows are either valid for every editor or rewritten by a step.
 */
export const RICH: JsonObject = {
  'window.showMessage': { messageActionItem: { additionalPropertiesSupport: false } },
  'window.showDocument': { support: true },
  ...each('workspace', 'applyEdit configuration workspaceFolders', true),
  'workspace.workspaceEdit': {
    documentChanges: true,
    resourceOperations: ['create', 'rename', 'delete'],
    failureHandling: 'abort',
    changeAnnotationSupport: {},
  },
  'workspace.didChangeConfiguration': { dynamicRegistration: true },
  'workspace.symbol': { symbolKind: upTo(26), tagSupport: upTo(1) },
  'workspace.executeCommand': STATIC,
  'workspace.fileOperations': Object.fromEntries(
    words('didCreate didRename didDelete willCreate willRename willDelete').map((name) => [name, true]),
  ),
  ...each('workspace', 'semanticTokens codeLens inlayHint inlineValue foldingRange', {
    refreshSupport: true,
  }),
  'notebookDocument.synchronization': STATIC,
  'textDocument.publishDiagnostics': {
    relatedInformation: true,
    tagSupport: upTo(2),
    codeDescriptionSupport: true,
    dataSupport: true,
  },
  'textDocument.completion': {
    contextSupport: true,
    completionItemKind: upTo(25),
    completionItem: {
      snippetSupport: true,
      commitCharactersSupport: true,
      documentationFormat: markup,
      deprecatedSupport: true,
      preselectSupport: true,
      tagSupport: upTo(1),
      insertReplaceSupport: true,
      labelDetailsSupport: true,
      // Some servers list names that need an import only with this. All other fields come in the first answer.
      resolveSupport: { properties: ['additionalTextEdits'] },
    },
  },
  'textDocument.hover': { contentFormat: markup },
  'textDocument.signatureHelp': {
    contextSupport: true,
    signatureInformation: {
      documentationFormat: markup,
      parameterInformation: { labelOffsetSupport: true },
      activeParameterSupport: true,
    },
  },
  ...each('textDocument', 'declaration definition typeDefinition implementation', { linkSupport: true }),
  'textDocument.documentSymbol': {
    hierarchicalDocumentSymbolSupport: true,
    symbolKind: upTo(26),
    tagSupport: upTo(1),
  },
  'textDocument.codeAction': {
    codeActionLiteralSupport: {
      codeActionKind: {
        valueSet: words(
          ' quickfix refactor refactor.extract refactor.inline refactor.rewrite source source.organizeImports',
        ),
      },
    },
    isPreferredSupport: true,
    disabledSupport: true,
    dataSupport: true,
    resolveSupport: { properties: ['edit'] },
  },
  'textDocument.rename': { prepareSupport: true },
  'textDocument.foldingRange': { lineFoldingOnly: true, foldingRange: { collapsedText: true } },
  'textDocument.documentLink': { tooltipSupport: true },
  'textDocument.semanticTokens': {
    requests: { range: true, full: { delta: true } },
    formats: ['relative'],
    tokenTypes: words(
      'namespace type class enum interface struct typeParameter parameter variable property enumMember event ' +
        'function method macro keyword modifier comment string number regexp operator decorator',
    ),
    tokenModifiers: words(
      'declaration definition readonly static deprecated abstract async modification documentation defaultLibrary',
    ),
  },
  ...each(
    'textDocument',
    'references documentHighlight codeLens colorProvider formatting rangeFormatting onTypeFormatting ' +
      'selectionRange linkedEditingRange callHierarchy typeHierarchy moniker inlayHint inlineValue',
    STATIC,
  ),
}

/** Helix uses these features without declaring them, and must get the server's own plain answers. */
const USED_UNMENTIONED = /\.(declaration|definition|typeDefinition|implementation|documentSymbol)$/

/** Always offered, whatever the window declares, since the daemon handles these itself. */
const OVERRIDES: JsonObject = {
  'general.positionEncodings': ['utf-16'],
  'textDocument.synchronization': { ...STATIC, willSave: true, willSaveWaitUntil: true, didSave: true },
  'notebookDocument.synchronization.dynamicRegistration': false,
  'textDocument.publishDiagnostics.versionSupport': true,
  'textDocument.diagnostic.dynamicRegistration': true,
  'textDocument.diagnostic.relatedDocumentSupport': true,
  'workspace.diagnostics.refreshSupport': true,
  'workspace.didChangeWatchedFiles': { dynamicRegistration: true, relativePatternSupport: true },
  'window.workDoneProgress': true,
  'experimental.serverStatusNotification': true,
}

/** The capabilities with these values, which are given by dotted path. */
export function withAll(capabilities: JsonObject, values: JsonObject): JsonObject {
  return Object.entries(values).reduce((result, [path, value]) => put(result, path, value), capabilities)
}

/** Like `withAll`, but only at the paths that the window does not mention. */
export function withDefaults(capabilities: JsonObject, window: Features, values: JsonObject): JsonObject {
  const unmentioned = Object.entries(values).filter(([path]) => (window.at(path) ?? null) === null)
  return withAll(capabilities, Object.fromEntries(unmentioned))
}

export function firstOffer(window: Features): JsonObject {
  const rich = Object.entries(RICH).filter(([path]) => !window.isEditor || !USED_UNMENTIONED.test(path))
  const own = isObject(window.capabilities) ? window.capabilities : {}
  return withDefaults(own, window, Object.fromEntries(rich))
}

export function withOverrides(offer: JsonObject): JsonObject {
  // The forerunner of `positionEncodings`, which some C and C++ servers still prefer.
  const encoding = 'offsetEncoding' in offer ? { offsetEncoding: ['utf-16'] } : {}
  return withAll(offer, { ...OVERRIDES, ...encoding })
}
