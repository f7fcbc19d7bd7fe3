// rust-analyzer's completions, as it would have written them for a window with fewer capabilities.
import type { CompletionItem } from 'vscode-languageserver-protocol'
import { dig, isObject } from '../../../protocol/json.js'
import {
  awaitsImport,
  ITEM,
  itemsOf,
  itemStep,
  keepItems,
  lacksImports,
  oneRangeStep,
  SNIPPET_FORMAT,
  SNIPPET_KIND,
  type Completions,
} from '../../capabilities/completions.js'
import { snippetToText } from '../../capabilities/plain-text.js'
import type { Step } from '../../capabilities/step.js'

const METHOD = 2
const FUNCTION = 3
const KEYWORD = 14
const VARIANT = 20
const STRUCT = 22
/**
 * What a label shows of the brackets that its snippet inserts: `f(…)`, `m![…]`, `S {…}`, `T<…>`. Those of a call on
 * the way to a method, as in `iter().all(…)`, belong to the name.
 */
const BRACKETS = /(?<=^(?:[\p{L}\p{N}_:#!.&* ]|\(\)\.)+)(\(…?\)(?!\.)|\[…\]| \{…\}|<…>)/u
/** The same in the snippet, with all that follows. */
const ARGUMENTS = /( ?(?!\(\)\.)[([{].*|\$0)$/s
/** An item that sorts before this is relevant; the best of those are preselected. */
const NEUTRAL_SORT_TEXT = '80000000'

function keepAndPreselect(result: Completions, keep: (item: CompletionItem) => boolean): Completions {
  const kept = keepItems(result, keep)
  if (kept === result) return result
  const items = itemsOf(kept)
  const best = items.reduce(
    (least, { sortText = least }) => (sortText < least ? sortText : least),
    NEUTRAL_SORT_TEXT,
  )
  for (const item of items) if (item.sortText === best && best < NEUTRAL_SORT_TEXT) item.preselect = true
  return kept
}

/** rust-analyzer lists names that need an import only for a window that can resolve `additionalTextEdits`. */
const importsStep: Step = {
  words: ['imports'],
  needed: lacksImports,
  apply: (result: Completions) => keepAndPreselect(result, (item) => !awaitsImport(item)),
}

/** The text that rust-analyzer inserts in place of this snippet, for an editor without snippets. */
function plainText({ kind, label, detail }: CompletionItem, snippet: string): string {
  if (kind === KEYWORD) return snippet.includes('$') ? label : snippet
  // An item of a trait that is being implemented.
  if (/^(async )?fn /.test(label)) return snippetToText(snippet.replace(/\n\s*\$0\n\s*\}$/, ''))
  if (/^(type|const) /.test(label)) return snippetToText(snippet.replace(/;$/, ''))
  const union = /^(.*)\$\{1\|(.*)\|\}/.exec(snippet)
  if (union) return `${union[1]}${union[2]?.replaceAll(',', ': (), ')}: () }`
  // Only a pattern has its snippet as its detail. A tuple's fields are numbered.
  if (detail?.includes('$'))
    return snippetToText(snippet.replace(/(?<=\(|, )\$(\d+)/g, (_, n: string) => String(Number(n) - 1)))
  if (snippet.includes('<$0>')) return snippet.replace('<$0>', '')
  // An attribute.
  if (detail === undefined) return label
  const name = snippetToText(snippet.replace(ARGUMENTS, ''))
  // rust-analyzer writes a function's name as a raw identifier only when it adds the parentheses too.
  return kind === METHOD || kind === FUNCTION ? name.replace(/r#(?=\w+$)/, '') : name
}

function makeItemPlain(item: CompletionItem): void {
  const isAttribute = item.detail === undefined && !item.label.includes('<…>')
  const label =
    isAttribute || /^(async )?fn /.test(item.label) ? item.label : item.label.replace(BRACKETS, '')
  const edit = item.textEdit
  if (edit && item.insertTextFormat === SNIPPET_FORMAT) {
    // Unions and generic types have the same `kind` as a struct literal, and are told apart by their snippets.
    const isLiteral = (item.kind === STRUCT || item.kind === VARIANT) && !/\$\{1\||<\$0>/.test(edit.newText)
    const isPattern = item.detail?.includes('$')
    edit.newText = plainText(item, edit.newText)
    if (isPattern || isLiteral) item.detail = edit.newText
    delete item.insertTextFormat
    delete item.command
  } else if (!item.label.includes('!')) return
  if (label !== item.label && isObject(item.data)) item.data.label = item.label
  item.label = label
}

const snippetsStep: Step = {
  words: ['insertTextFormat', '…'],
  needed: (fit) => fit.lacks(`${ITEM}.snippetSupport`),
  apply(result: Completions) {
    const kept = keepAndPreselect(
      result,
      (item) => item.kind !== SNIPPET_KIND || item.insertTextFormat !== SNIPPET_FORMAT,
    )
    itemsOf(kept).forEach(makeItemPlain)
    return kept
  },
}

/** rust-analyzer finds the item to resolve by its label, so the original label is put back first. */
const resolveSnippetsStep: Step = {
  ...snippetsStep,
  prepare: (item) => ({ ...item, label: dig(item.data, 'label') ?? item.label }),
}

/** rust-analyzer appends no details to the label of an item that takes a reference, such as `&name`. */
const referenceLabelsStep = itemStep(
  'labelDetails',
  (fit) => fit.lacks(`${ITEM}.labelDetailsSupport`),
  (item) => /^[&*]/.test(item.label) && delete item.labelDetails,
)

/**
 * The first rust-analyzer builds that give the insert range, not the replace range, to an editor that takes only one.
 */
const INSERTS_SINCE = { date: '2026-08-05', standalone: 3000, rust: 99, rustNightly: '2026-08-10' }

/** A toolchain's date is its compiler's, so a patch version may be dated after a change that it lacks. */
function givesInsertRange(version = ''): boolean {
  const date = /\b(20\d\d)[-.]?(\d\d)[-.]?(\d\d)\b/.exec(version)?.slice(1).join('-')
  const [, minor, channel] = /^1\.(\d+)\.\d+(-nightly|-dev)?/.exec(version) ?? []
  if (Number(minor) === INSERTS_SINCE.rust && channel && date) return date >= INSERTS_SINCE.rustNightly
  if (minor) return Number(minor) >= INSERTS_SINCE.rust
  if (date) return date >= INSERTS_SINCE.date
  const build = /^0\.[34]\.(\d+)/.exec(version)?.[1]
  // A version without a date or a build number was built from source, and so is most likely new.
  return build === undefined || Number(build) >= INSERTS_SINCE.standalone
}

const rangeStep = oneRangeStep(({ serverVersion }) =>
  givesInsertRange(serverVersion) ? 'insert' : 'replace',
)

export const LIST_STEPS: Step[] = [importsStep, snippetsStep, referenceLabelsStep, rangeStep]
export const RESOLVE_STEPS: Step[] = [resolveSnippetsStep, referenceLabelsStep, rangeStep]
