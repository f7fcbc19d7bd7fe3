// What the daemon agrees on with the server, whichever editor comes first.
import { dig, isObject, type JsonObject } from '../../protocol/json.js'

/** The commands that rust-analyzer expects an editor to run itself. */
export const EDITOR_COMMANDS: string[] = [
  'runSingle',
  'debugSingle',
  'showReferences',
  'gotoLocation',
  'triggerParameterHints',
  'rename',
].map((name) => `rust-analyzer.${name}`)

const upTo = (last: number): { valueSet: number[] } => ({
  valueSet: Array.from({ length: last }, (_, i) => i + 1),
})
const words = (list: string): string[] => list.split(' ')
const markup = ['markdown', 'plaintext']
const links = { linkSupport: true }
const refresh = { refreshSupport: true }

/**
 * Everything here is either valid for every editor or stepped down per window. Left out on purpose:
 * position encodings but UTF-16; pull diagnostics; `willRename`, with which rust-analyzer leaves the
 * text edits out of a rename; and dynamic registration of features, which a window that cannot follow
 * it would lose.
 */
export const OFFERED: JsonObject = {
  general: { positionEncodings: ['utf-16'] },
  window: {
    workDoneProgress: true,
    showMessage: { messageActionItem: { additionalPropertiesSupport: false } },
    showDocument: { support: true },
  },
  workspace: {
    applyEdit: true,
    configuration: true,
    workspaceFolders: true,
    workspaceEdit: {
      documentChanges: true,
      resourceOperations: ['create', 'rename', 'delete'],
      failureHandling: 'abort',
      changeAnnotationSupport: {},
    },
    didChangeConfiguration: { dynamicRegistration: true },
    didChangeWatchedFiles: { dynamicRegistration: true, relativePatternSupport: true },
    symbol: { symbolKind: upTo(26), tagSupport: upTo(1) },
    executeCommand: {},
    fileOperations: { didCreate: true, didRename: true, didDelete: true },
    semanticTokens: refresh,
    codeLens: refresh,
    inlayHint: refresh,
    inlineValue: refresh,
    foldingRange: refresh,
  },
  textDocument: {
    synchronization: { willSave: true, willSaveWaitUntil: true, didSave: true },
    publishDiagnostics: {
      relatedInformation: true,
      tagSupport: upTo(2),
      versionSupport: true,
      codeDescriptionSupport: true,
      dataSupport: true,
    },
    completion: {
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
        // rust-analyzer offers names that need an import only with this. The rest comes at once.
        resolveSupport: { properties: ['additionalTextEdits'] },
      },
    },
    hover: { contentFormat: markup },
    signatureHelp: {
      contextSupport: true,
      signatureInformation: {
        documentationFormat: markup,
        parameterInformation: { labelOffsetSupport: true },
        activeParameterSupport: true,
      },
    },
    declaration: links,
    definition: links,
    typeDefinition: links,
    implementation: links,
    documentSymbol: { hierarchicalDocumentSymbolSupport: true, symbolKind: upTo(26), tagSupport: upTo(1) },
    codeAction: {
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
    rename: { prepareSupport: true },
    foldingRange: { lineFoldingOnly: true },
    documentLink: { tooltipSupport: true },
    semanticTokens: {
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
    ...Object.fromEntries(
      words(
        'references documentHighlight codeLens colorProvider formatting rangeFormatting onTypeFormatting ' +
          'selectionRange linkedEditingRange callHierarchy typeHierarchy moniker inlayHint inlineValue',
      ).map((feature) => [feature, {}]),
    ),
  },
  experimental: {
    snippetTextEdit: true,
    codeActionGroup: true,
    hoverActions: true,
    serverStatusNotification: true,
    colorDiagnosticOutput: true,
    localDocs: true,
    commands: { commands: EDITOR_COMMANDS },
  },
}

/** Removes from an `initialize` result what rust-analyzer advertises even though it was not offered. */
export function withhold(result: unknown): void {
  const capabilities = dig(result, 'capabilities')
  if (isObject(capabilities)) delete capabilities.diagnosticProvider
  const fileOperations = dig(capabilities, 'workspace', 'fileOperations')
  if (isObject(fileOperations)) delete fileOperations.willRename
}

/** The same features, should a server register them all the same. */
export const WITHHELD_METHODS: string[] = ['textDocument/diagnostic', 'workspace/willRenameFiles']
