import type { DocumentSymbol, SymbolKind } from 'vscode-languageserver-protocol'
import { keepItems, type Completions } from '../capabilities/completions.js'
import { limit } from '../capabilities/fit.js'
import { forMethods, type Step } from '../capabilities/step.js'
import type { Habits } from './habits.js'
import { PLAIN } from './plain.js'

/** With this capability it completes `p.` on a pointer to `p->field`, and the other way round. */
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

/** To an editor that lists no kinds of workspace symbol, it gives an enum member as an enum and a struct as a class. */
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
  // Without it, the notes of a diagnostic are written into its message and become diagnostics of their own.
  decisive: [limit('textDocument.publishDiagnostics', 'relatedInformation')],
  natures: [
    [/^textDocument\/(switchSourceHeader|symbolInfo|ast|typeHierarchy)$|^clangd\/inlayHints$/, 'pure'],
  ],
  reportsOpenFilesOnly: true,
  ignoresLanguage: true,
  // Keeping a version takes a close at each switch, which would cost it the preamble.
  versionsCommands: false,
  keepsLastMenu: false,
}
