import type { CompletionItem, DocumentSymbol } from 'vscode-languageserver-protocol'
import {
  ITEM,
  itemsOf,
  keepItems,
  oneRangeStep,
  SNIPPET_FORMAT,
  SNIPPET_KIND,
  type Completions,
} from '../capabilities/completions.js'
import { Features } from '../capabilities/features.js'
import { limit } from '../capabilities/fit.js'
import { withDefaults } from '../capabilities/offer.js'
import { asWritten } from '../capabilities/plain-text.js'
import { hoverStep } from '../capabilities/step-down.js'
import type { Step } from '../capabilities/step.js'
import type { Habits } from './habits.js'
import { PLAIN } from './plain.js'

const VARIABLE = 6
/** gopls writes Markdown for an editor that names no format. */
const ASSUMED = { 'textDocument.hover.contentFormat': ['markdown'] }

/** gopls gives these only as snippets: postfix items, and literals such as `T{}`, `int()` and `func(...) {}`. */
function needsSnippets({ kind, label }: CompletionItem): boolean {
  return kind === SNIPPET_KIND || (kind === VARIABLE && /[)}]$/.test(label)) || label.startsWith('make(')
}

/** Without snippets, gopls inserts an item's `filterText`, after any leading `&` or `*`. */
function insertFilterText(item: CompletionItem): void {
  if (item.insertTextFormat !== SNIPPET_FORMAT || !item.textEdit || !item.filterText) return
  item.insertTextFormat = 1
  item.textEdit.newText = item.textEdit.newText.replace(/[^&*].*/s, '') + item.filterText
}

const snippetsStep: Step = {
  words: ['insertTextFormat'],
  needed: (fit) => fit.lacks(`${ITEM}.snippetSupport`),
  apply(result: Completions) {
    // gopls's `sortText` is the item's rank, so the ranks close up over dropped items.
    let dropped = 0
    for (const item of itemsOf(result)) {
      if (needsSnippets(item)) dropped++
      else item.sortText &&= String(Number(item.sortText) - dropped).padStart(item.sortText.length, '0')
    }
    const kept = keepItems(result, (item) => !needsSnippets(item))
    itemsOf(kept).forEach(insertFilterText)
    return kept
  },
}

/** gopls's flat list of symbols leaves out the fields and methods of a type. */
const symbolsStep: Step = {
  words: ['children'],
  needed: (fit) => fit.lacks('textDocument.documentSymbol.hierarchicalDocumentSymbolSupport'),
  apply: (symbols: DocumentSymbol[]) => symbols.map((symbol) => ({ ...symbol, children: undefined })),
}

/** gopls ends a hover with a link to the package's site in Markdown, but not in plain text. */
const withoutLink = (markdown: string): string => asWritten(markdown.replace(/\n\[`.*` on \S+\]\(\S+\)$/, ''))

export const GOPLS: Habits = {
  ...PLAIN,
  name: /^gopls/,
  offer: (offer, window) => withDefaults(PLAIN.offer(offer, window), window, ASSUMED),
  perceive(features) {
    const read = PLAIN.perceive(features)
    return new Features(withDefaults({ ...(read.capabilities as object) }, read, ASSUMED))
  },
  runsCode: /^gopls\.(run_tests|test|generate)$/,
  // With this capability gopls leaves out the folds that do not span whole lines, and shortens the others.
  decisive: [limit('textDocument.foldingRange', 'lineFoldingOnly')],
  steps: {
    ...PLAIN.steps,
    'textDocument/completion': [snippetsStep, oneRangeStep(() => 'replace')],
    'textDocument/documentSymbol': [symbolsStep],
    'textDocument/hover': [...(PLAIN.steps['textDocument/hover'] ?? []), hoverStep(withoutLink)],
  },
}
