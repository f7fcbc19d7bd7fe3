// Steps that change a result as rust-analyzer itself would for other client capabilities, beyond the result's format.
import { Parser } from 'commonmark'
import type {
  CodeAction,
  CodeLens,
  FoldingRange,
  Location,
  LocationLink,
  SemanticTokens,
  WorkspaceEdit,
} from 'vscode-languageserver-protocol'
import { dig, isStringList, stringify } from '../../../protocol/json.js'
import { hoverStep, LINKED_FEATURES, linksStep } from '../../capabilities/step-down.js'
import { forMethods, type Step, type StepContext, type Steps } from '../../capabilities/step.js'
import { cannotRun, EXTENSION_STEPS } from '../extensions.js'
import { AUGMENTS, COLLAPSED_TEXT, LINES_ONLY, LITERALS, WILL_RENAME } from './capabilities.js'
import { LIST_STEPS, RESOLVE_STEPS } from './completions.js'

/**
 * The assists that rust-analyzer provides only with a capability. An action with an edit has no id, so its title is
 * used.
 */
const ASSISTS: [capability: string, id: RegExp, title: RegExp][] = [
  ['experimental.codeActionGroup', /^generate_delegate_/, /^Generate delegate /],
  ['experimental.snippetTextEdit', /^generate_derive:/, /^Add `#\[derive\]`/],
]

const assistsStep: Step = {
  words: ['['],
  needed: (fit) => fit.lacks(LITERALS) || ASSISTS.some(([capability]) => fit.lacks(capability)),
  apply(actions: CodeAction[], { fit }) {
    if (fit.lacks(LITERALS)) return null
    const barred = ASSISTS.filter(([capability]) => fit.lacks(capability))
    return actions.filter((action) => {
      const id = dig(action.data, 'id')
      return !barred.some(([, ids, titles]) =>
        typeof id === 'string' ? ids.test(id) : titles.test(action.title),
      )
    })
  },
}

/** An editor that has `willRename` asks for the text edits as it moves the file, and would get them twice. */
const renameStep: Step = {
  words: ['"kind"'],
  needed: (fit) => fit.exceeds(WILL_RENAME),
  apply(edit: WorkspaceEdit) {
    const operations = edit.documentChanges?.filter((change) => 'kind' in change) ?? []
    return operations.length > 0 ? { ...edit, documentChanges: operations } : edit
  },
}

/** Every lens that rust-analyzer leaves unresolved becomes a count of references, which needs `showReferences`. */
const countsStep: Step = {
  words: ['impls', 'references'],
  needed: (fit) => cannotRun(fit, 'rust-analyzer.showReferences'),
  apply: (lenses: CodeLens[]) => lenses.filter(({ command }) => command),
}

/** Links that differ only in `targetRange` become one location. */
const locationsStep: Step = {
  ...linksStep('definition'),
  apply(links: LocationLink[], context) {
    const locations = linksStep('definition').apply(links as never, context) as Location[]
    return [...new Map(locations.map((location) => [stringify(location), location])).values()]
  },
}

/**
 * The token types that an editor's own grammar finds too. With `augmentsSyntaxTokens`, those without modifiers are left
 * out.
 */
const SYNTAX_TYPES = new Set(
  (
    'boolean character comment keyword number string generic operator arithmetic bitwise comparison logical ' +
    'negation punctuation angle brace bracket colon comma dot macroBang parenthesis semicolon'
  ).split(' '),
)

function withoutSyntaxTokens(tokens: SemanticTokens, { server }: StepContext): SemanticTokens {
  const legend = dig(server, 'semanticTokensProvider', 'legend', 'tokenTypes')
  if (!isStringList(legend)) return tokens
  const data: number[] = []
  let [lines, columns] = [0, 0]
  for (let at = 0; at < tokens.data.length; at += 5) {
    const [line = 0, column = 0, length = 0, type = 0, modifiers = 0] = tokens.data.slice(at, at + 5)
    // Positions are relative to the last token that is kept.
    columns = line > 0 ? column : columns + column
    lines += line
    if (modifiers === 0 && SYNTAX_TYPES.has(legend[type] ?? '')) continue
    data.push(lines, columns, length, type, modifiers)
    lines = columns = 0
  }
  return { ...tokens, data }
}

const tokensStep: Step = {
  words: ['data'],
  needed: (fit) => fit.exceeds(AUGMENTS),
  apply: withoutSyntaxTokens,
  // A delta would be against the tokens that the window did not get.
  prepare: (params) => ('previousResultId' in params ? { ...params, previousResultId: 'none' } : params),
}

const foldingStep: Step = {
  words: ['startLine'],
  needed: (fit) => fit.exceeds(LINES_ONLY) || fit.lacks(COLLAPSED_TEXT),
  apply(folds: FoldingRange[], { fit, text }) {
    const lines = text()?.split(/\r?\n/) ?? []
    for (const fold of folds) {
      if (fit.lacks(COLLAPSED_TEXT)) delete fold.collapsedText
      if (!fit.exceeds(LINES_ONLY)) continue
      // If the fold's last line has text after the fold, that line stays visible.
      if (lines[fold.endLine]?.slice(fold.endCharacter).trim()) fold.endLine = Math.max(0, fold.endLine - 1)
      if (fold.collapsedText)
        fold.collapsedText = (lines[fold.startLine]?.slice(0, fold.startCharacter) ?? '') + fold.collapsedText
      delete fold.startCharacter
      delete fold.endCharacter
    }
    return folds
  },
}

/** What rust-analyzer's plain text has at the end of each kind of Markdown node. */
const ENDINGS: Record<string, string> = {
  softbreak: ' ',
  linebreak: '\n',
  thematic_break: '\n',
  code_block: '\n',
  paragraph: '\n\n',
}

function rendered(markdown: string): string {
  const walker = new Parser().parse(markdown).walker()
  let text = ''
  for (let event = walker.next(); event; event = walker.next()) {
    const { node, entering } = event
    if (!node.type.startsWith('html')) text += node.literal ?? ''
    // rust-analyzer does not treat the text of an item in a tight list as a paragraph.
    const isBare = node.type === 'paragraph' && node.parent?.type === 'item' && node.parent.parent?.listTight
    if (!isBare && (!entering || !node.isContainer)) text += ENDINGS[node.type] ?? ''
  }
  return text
}

const OWN_STEPS: Steps = {
  ...forMethods(
    LINKED_FEATURES.map((feature) => `textDocument/${feature}`),
    locationsStep,
  ),
  ...forMethods(
    ['full', 'full/delta', 'range'].map((kind) => `textDocument/semanticTokens/${kind}`),
    tokensStep,
  ),
  'textDocument/completion': LIST_STEPS,
  'completionItem/resolve': RESOLVE_STEPS,
  'textDocument/hover': [hoverStep(rendered)],
  'textDocument/codeAction': [assistsStep],
  'textDocument/rename': [renameStep],
  'textDocument/codeLens': [countsStep],
  'textDocument/foldingRange': [foldingStep],
}

export const STEPS: Steps = Object.fromEntries(
  Object.keys({ ...EXTENSION_STEPS, ...OWN_STEPS }).map((method) => [
    method,
    [...(EXTENSION_STEPS[method] ?? []), ...(OWN_STEPS[method] ?? [])],
  ]),
)
