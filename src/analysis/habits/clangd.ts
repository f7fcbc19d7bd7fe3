import type { DocumentSymbol, SymbolKind } from 'vscode-languageserver-protocol'
import { keepItems, type Completions } from '../capabilities/completions.js'
import { limit } from '../capabilities/fit.js'
import { forMethods, type Step } from '../capabilities/step.js'
import type { Habits } from './habits.js'
import { PLAIN } from './plain.js'

/** With this capability clangd completes `p.` on a pointer to `p->field`, and the other way round. */
const nearCursorStep: Step = {
  words: ['newText'],
  needed: (fit) => fit.lacks('textDocument.completion.editsNearCursor'),
  apply: (result: Completions) =>
    keepItems(result, ({ textEdit, label }) => {
      const operator = /^(->|\.)/.exec(textEdit?.newText ?? '')?.[0]
      // A designated initializer has the dot in its label too.
      return operator === undefined || label.trimStart().startsWith(operator)
    }),
}

/** If an editor lists no workspace symbol kinds, clangd gives an enum member as an enum and a struct as a class. */
const OLDER_KINDS: Record<number, SymbolKind> = { 22: 10, 23: 5 }

function withOlderKinds(symbols: DocumentSymbol[]): DocumentSymbol[] {
  for (const symbol of symbols) {
    symbol.kind = OLDER_KINDS[symbol.kind] ?? symbol.kind
    withOlderKinds(symbol.children ?? [])
  }
  return symbols
}

const kindStep: Step = {
  words: ['kind'],
  needed: (fit) => fit.lacks('workspace.symbol.symbolKind.valueSet'),
  apply: withOlderKinds,
}

export const CLANGD: Habits = {
  ...PLAIN,
  name: /^clangd/,
  steps: {
    ...PLAIN.steps,
    'textDocument/completion': [nearCursorStep],
    ...forMethods(['textDocument/documentSymbol', 'workspace/symbol'], kindStep),
  },
  registersFeatures: false,
  // Without this capability, clangd writes a diagnostic's notes into its message, and publishes them separately too.
  decisive: [limit('textDocument.publishDiagnostics', 'relatedInformation')],
  natures: [
    [/^textDocument\/(switchSourceHeader|symbolInfo|ast|typeHierarchy)$|^clangd\/inlayHints$/, 'pure'],
  ],
  // Its index of closed files is made as it starts.
  readsOnce:
    /\.([ch](c|h|pp|xx|\+\+)?|inc|inl|ipp|mm?|cuh?|cppm|clangd|clang-tidy)$|compile_(commands\.json|flags\.txt)$/i,
  reportsOpenFilesOnly: true,
  ignoresLanguage: true,
  // Returning to a document's earlier version needs a `didClose`, after which clangd has to parse all headers again.
  versionsCommands: false,
  keepsLastMenu: false,
}
