import type { CompletionItem, CompletionList } from 'vscode-languageserver-protocol'
import { isObject } from '../../protocol/json.js'
import type { Fit } from './fit.js'
import { snippetToText, unmark } from './plain-text.js'
import type { Step, StepContext } from './step.js'

export type Completions = CompletionList | CompletionItem[] | CompletionItem

export const ITEM = 'textDocument.completion.completionItem'
export const COMPLETION_METHODS: string[] = ['textDocument/completion', 'completionItem/resolve']
export const SNIPPET_FORMAT = 2
export const SNIPPET_KIND = 15

/** The items of a list, of an array, or of a single resolved item. None if the result has another shape. */
export function itemsOf(result: unknown): CompletionItem[] {
  const items = isObject(result) ? ('items' in result ? result.items : [result]) : result
  return Array.isArray(items) ? (items as CompletionItem[]) : []
}

export function keepItems(result: Completions, keep: (item: CompletionItem) => boolean): Completions {
  if (Array.isArray(result)) return result.filter(keep)
  return 'items' in result ? { ...result, items: result.items.filter(keep) } : result
}

export function lacksImports(fit: Fit): boolean {
  return fit.lacks(`${ITEM}.resolveSupport.properties`, 'additionalTextEdits')
}

/** rust-analyzer marks such an item with `imports` in its data, and pyright with `autoImportText`. */
export function awaitsImport(item: CompletionItem): boolean {
  const data: unknown = item.data
  if (item.additionalTextEdits?.length || !isObject(data)) return false
  return Object.keys(data).some(
    (key) => /import/i.test(key) && (Array.isArray(data[key]) ? data[key].length : data[key]),
  )
}

export function itemStep(word: string, needed: Step['needed'], change: (item: CompletionItem) => void): Step {
  return {
    words: [word],
    needed,
    apply(result: Completions) {
      itemsOf(result).forEach(change)
      return result
    },
  }
}

/** A name, which may contain empty brackets as `iter().all` and `operator[]` do. */
const NAME = /^(?:[^\s"'$(<[]|(?:\(\)|\[\])(?=[.(]|->))+/
/** The arguments of a call, of a generic or of an index. */
const ARGUMENTS = /^(?:\(.*\)|<.*>|\[\$.*\]).*$/

/** In an editor without snippets the user would have to delete the placeholders, so a call is cut to its name. */
function withoutPlaceholders(snippet: string): string {
  const name = NAME.exec(snippet)?.[0]
  return snippetToText(name && ARGUMENTS.test(snippet.slice(name.length)) ? name : snippet)
}

const lacks = (capability: string) => (fit: Fit) => fit.lacks(`${ITEM}.${capability}`)

/** For an editor that takes one range: `insert` ends at the cursor, and `replace` at the end of the word. */
export function oneRangeStep(choose: (context: StepContext) => 'insert' | 'replace'): Step {
  return {
    words: ['replace"'],
    needed: lacks('insertReplaceSupport'),
    apply(result: Completions, context) {
      const range = choose(context)
      for (const item of itemsOf(result)) {
        const edit = item.textEdit
        if (edit && 'replace' in edit) item.textEdit = { range: edit[range], newText: edit.newText }
      }
      return result
    },
  }
}

export const ITEM_STEPS: Step[] = [
  itemStep('insertTextFormat', lacks('snippetSupport'), (item) => {
    if (item.insertTextFormat !== SNIPPET_FORMAT) return
    item.insertTextFormat = 1
    if (item.insertText) item.insertText = withoutPlaceholders(item.insertText)
    if (item.textEdit) item.textEdit.newText = withoutPlaceholders(item.textEdit.newText)
  }),
  // TypeScript's servers give such an editor no range, which leaves the rest of the word alone. `insert` does too.
  oneRangeStep(() => 'insert'),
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
    (fit) => fit.lacks(`${ITEM}.documentationFormat`, 'markdown'),
    (item) => unmark(item.documentation),
  ),
]
