import type { CompletionItem, CompletionList } from 'vscode-languageserver-protocol'
import { dig, isObject } from '../../protocol/json.js'
import { canRun } from './edits.js'
import type { Features } from './features.js'
import { snippetToText, unmark } from './plain-text.js'
import type { Step } from './step.js'

type Completions = CompletionList | CompletionItem[] | CompletionItem

const ITEM = 'textDocument.completion.completionItem'

export function itemsOf(result: Completions): CompletionItem[] {
  return Array.isArray(result) ? result : 'items' in result ? result.items : [result]
}

export function resolvesImports(features: Features): boolean {
  return features.lists(`${ITEM}.resolveSupport.properties`, 'additionalTextEdits')
}

/** rust-analyzer marks such an item with `imports` in its data, and pyright with `autoImportText`. */
export function awaitsImport(item: CompletionItem): boolean {
  const data: unknown = item.data
  if (item.additionalTextEdits?.length || !isObject(data)) return false
  return Object.keys(data).some(
    (key) => /import/i.test(key) && (Array.isArray(data[key]) ? data[key].length : data[key]),
  )
}

function itemStep(word: string, needed: Step['needed'], change: (item: CompletionItem) => void): Step {
  return {
    words: [word],
    needed,
    apply(result: Completions) {
      itemsOf(result).forEach(change)
      return result
    },
  }
}

const lacks = (capability: string) => (features: Features) => !features.has(`${ITEM}.${capability}`)

export const ITEM_STEPS: Step[] = [
  itemStep('insertTextFormat', lacks('snippetSupport'), (item) => {
    if (item.insertTextFormat !== 2) return
    item.insertTextFormat = 1
    if (item.insertText) item.insertText = snippetToText(item.insertText)
    if (item.textEdit) item.textEdit.newText = snippetToText(item.textEdit.newText)
  }),
  itemStep('replace"', lacks('insertReplaceSupport'), (item) => {
    // The replace range is the one that rust-analyzer gives an editor without the choice.
    const edit = item.textEdit
    if (edit && 'replace' in edit) item.textEdit = { range: edit.replace, newText: edit.newText }
  }),
  itemStep('labelDetails', lacks('labelDetailsSupport'), (item) => {
    if (item.labelDetails?.detail) {
      item.filterText ??= item.label
      if (!item.textEdit) item.insertText ??= item.label
      item.label += item.labelDetails.detail
    }
    delete item.labelDetails
  }),
  itemStep(
    'markdown',
    (features) => !features.takesMarkdown(`${ITEM}.documentationFormat`),
    (item) => unmark(item.documentation),
  ),
  itemStep(
    'triggerParameterHints',
    (features) => !canRun(features, 'rust-analyzer.triggerParameterHints'),
    (item) => {
      if (item.command?.command === 'rust-analyzer.triggerParameterHints') delete item.command
    },
  ),
]

/** A rust-analyzer of its own would not offer these, and there can be hundreds to resolve. */
export const DROP_IMPORTS_STEP: Step = {
  words: ['imports'],
  needed: (features) => !resolvesImports(features),
  apply(result: CompletionList | CompletionItem[], { fromRustAnalyzer }) {
    if (!fromRustAnalyzer) return result
    const items = itemsOf(result).filter((item) => !dig(item.data, 'imports') || !awaitsImport(item))
    return Array.isArray(result) ? items : { ...result, items }
  },
}
