// How LSP's own answers are rewritten for a window that has less than the server was offered.
import type {
  DocumentSymbol,
  Hover,
  Location,
  LocationLink,
  RelatedFullDocumentDiagnosticReport,
  SignatureHelp,
  SymbolInformation,
} from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { COMPLETION_METHODS, ITEM_STEPS } from './completions.js'
import { ACTION_STEP, ACTIONS_STEP, EDIT_STEP } from './edits.js'
import { unmark } from './plain-text.js'
import { forMethods, type Step, type Steps } from './step.js'

export const SIGNATURE = 'textDocument.signatureHelp.signatureInformation'
export const LINKED_FEATURES: string[] = ['declaration', 'definition', 'typeDefinition', 'implementation']

export function linksStep(feature: string): Step {
  return {
    words: ['targetUri'],
    needed: (fit) => fit.lacks(`textDocument.${feature}.linkSupport`),
    apply: (links: (Location | LocationLink)[]) =>
      links.map((link) =>
        'targetUri' in link ? { uri: link.targetUri, range: link.targetSelectionRange } : link,
      ),
  }
}

function flatSymbols(symbols: DocumentSymbol[], uri: string, containerName?: string): SymbolInformation[] {
  return symbols.flatMap(({ range, children, ...rest }) => [
    { ...rest, detail: undefined, selectionRange: undefined, location: { uri, range }, containerName },
    ...flatSymbols(children ?? [], uri, rest.name),
  ])
}

const symbolsStep: Step = {
  words: ['selectionRange'],
  needed: (fit) => fit.lacks('textDocument.documentSymbol.hierarchicalDocumentSymbolSupport'),
  apply: (symbols: DocumentSymbol[], { params }) =>
    symbols[0]?.selectionRange ? flatSymbols(symbols, String(dig(params, 'textDocument', 'uri'))) : symbols,
}

export function hoverStep(toText?: (markdown: string) => string): Step {
  return {
    words: ['markdown'],
    needed: (fit) => fit.lacks('textDocument.hover.contentFormat', 'markdown'),
    apply(hover: Hover) {
      unmark(hover.contents, toText)
      return hover
    },
  }
}

const signatureSteps: Step[] = [
  {
    words: ['parameters'],
    needed: (fit) => fit.lacks(`${SIGNATURE}.parameterInformation.labelOffsetSupport`),
    apply(help: SignatureHelp) {
      for (const { label, parameters } of help.signatures) {
        for (const each of parameters ?? [])
          if (Array.isArray(each.label)) each.label = label.slice(...each.label)
      }
      return help
    },
  },
  {
    words: ['markdown'],
    needed: (fit) => fit.lacks(`${SIGNATURE}.documentationFormat`, 'markdown'),
    apply(help: SignatureHelp) {
      for (const part of help.signatures.flatMap((each) => [each, ...(each.parameters ?? [])])) {
        unmark(part.documentation)
      }
      return help
    },
  },
]

const relatedStep: Step = {
  words: ['relatedDocuments'],
  needed: (fit) => fit.lacks('textDocument.diagnostic.relatedDocumentSupport'),
  apply: (report: RelatedFullDocumentDiagnosticReport) => ({ ...report, relatedDocuments: undefined }),
}

export const STANDARD_STEPS: Steps = {
  ...Object.fromEntries(LINKED_FEATURES.map((feature) => [`textDocument/${feature}`, [linksStep(feature)]])),
  ...forMethods(COMPLETION_METHODS, ...ITEM_STEPS),
  ...forMethods(
    [
      'textDocument/rename',
      'workspace/executeCommand',
      'workspace/willCreateFiles',
      'workspace/willRenameFiles',
      'workspace/willDeleteFiles',
    ],
    EDIT_STEP,
  ),
  'textDocument/documentSymbol': [symbolsStep],
  'textDocument/hover': [hoverStep()],
  'textDocument/signatureHelp': signatureSteps,
  'textDocument/diagnostic': [relatedStep],
  'textDocument/codeAction': [ACTIONS_STEP],
  'codeAction/resolve': [ACTION_STEP],
}
