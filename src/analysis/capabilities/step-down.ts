// Which answers may need rewriting for a window that offered less than the daemon did.
import type {
  CodeLens,
  Command,
  DocumentSymbol,
  Hover,
  Location,
  LocationLink,
  SignatureHelp,
  SymbolInformation,
} from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { DROP_IMPORTS_STEP, ITEM_STEPS } from './completions.js'
import { ACTION_STEP, ACTIONS_STEP, canRun, EDIT_STEP, lacksCommands } from './edits.js'
import type { Features } from './features.js'
import { unmark } from './plain-text.js'
import type { Step } from './step.js'

const SIGNATURE = 'textDocument.signatureHelp.signatureInformation'

function linksStep(feature: string): Step {
  return {
    words: ['targetUri'],
    needed: (features) => !features.has(`textDocument.${feature}.linkSupport`),
    apply: (links: (Location | LocationLink)[]) =>
      links.map((link) =>
        'targetUri' in link ? { uri: link.targetUri, range: link.targetSelectionRange } : link,
      ),
  }
}

function flatten(symbols: DocumentSymbol[], uri: string, containerName?: string): SymbolInformation[] {
  return symbols.flatMap(({ name, kind, tags, deprecated, range, children }) => [
    { name, kind, tags, deprecated, location: { uri, range }, containerName },
    ...flatten(children ?? [], uri, name),
  ])
}

const symbolsStep: Step = {
  words: ['selectionRange'],
  needed: (features) => !features.has('textDocument.documentSymbol.hierarchicalDocumentSymbolSupport'),
  apply: (symbols: DocumentSymbol[], { params }) =>
    symbols[0]?.selectionRange ? flatten(symbols, String(dig(params, 'textDocument', 'uri'))) : symbols,
}

const hoverSteps: Step[] = [
  {
    words: ['markdown'],
    needed: (features) => !features.takesMarkdown('textDocument.hover.contentFormat'),
    apply(hover: Hover) {
      unmark(hover.contents)
      return hover
    },
  },
  {
    words: ['actions"'],
    needed: (features) => !features.has('experimental.hoverActions') || lacksCommands(features),
    apply(hover: Hover & { actions?: { commands: Command[] }[] }, { features }) {
      const actions = (features.has('experimental.hoverActions') ? (hover.actions ?? []) : [])
        .map((group) => ({
          ...group,
          commands: group.commands.filter(({ command }) => canRun(features, command)),
        }))
        .filter((group) => group.commands.length > 0)
      return { ...hover, actions: actions.length > 0 ? actions : undefined }
    },
  },
]

const signatureSteps: Step[] = [
  {
    words: ['parameters'],
    needed: (features) => !features.has(`${SIGNATURE}.parameterInformation.labelOffsetSupport`),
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
    needed: (features) => !features.takesMarkdown(`${SIGNATURE}.documentationFormat`),
    apply(help: SignatureHelp) {
      for (const part of help.signatures.flatMap((each) => [each, ...(each.parameters ?? [])])) {
        unmark(part.documentation)
      }
      return help
    },
  },
]

const lensesStep: Step = {
  words: ['rust-analyzer.', 'impls', 'references'],
  needed: lacksCommands,
  apply: (lenses: CodeLens[], { features, fromRustAnalyzer }) =>
    // The lenses that rust-analyzer leaves unresolved all become counts of references.
    lenses.filter(({ command }) =>
      canRun(features, command?.command ?? (fromRustAnalyzer ? 'rust-analyzer.showReferences' : undefined)),
    ),
}

const docsStep: Step = {
  words: ['web', 'local'],
  needed: (features) => !features.has('experimental.localDocs'),
  apply: (links: string | { web?: string }) => (typeof links === 'string' ? links : (links.web ?? null)),
}

const STEPS = new Map<string, Step[]>([
  ...['declaration', 'definition', 'typeDefinition', 'implementation'].map((feature): [string, Step[]] => [
    `textDocument/${feature}`,
    [linksStep(feature)],
  ]),
  ['experimental/parentModule', [linksStep('definition')]],
  ['experimental/childModules', [linksStep('definition')]],
  ['experimental/externalDocs', [docsStep]],
  ['experimental/ssr', [EDIT_STEP]],
  ['textDocument/documentSymbol', [symbolsStep]],
  ['textDocument/hover', hoverSteps],
  ['textDocument/signatureHelp', signatureSteps],
  ['textDocument/codeLens', [lensesStep]],
  ['textDocument/completion', [DROP_IMPORTS_STEP, ...ITEM_STEPS]],
  ['completionItem/resolve', ITEM_STEPS],
  ['textDocument/codeAction', [ACTIONS_STEP]],
  ['codeAction/resolve', [ACTION_STEP]],
  ['textDocument/rename', [EDIT_STEP]],
  ['workspace/executeCommand', [EDIT_STEP]],
  ['workspace/willCreateFiles', [EDIT_STEP]],
  ['workspace/willRenameFiles', [EDIT_STEP]],
  ['workspace/willDeleteFiles', [EDIT_STEP]],
])

/** By method, the steps that a window with these features needs. */
export function stepsFor(features: Features): Map<string, Step[]> {
  return new Map([...STEPS].map(([method, steps]) => [method, steps.filter((step) => step.needed(features))]))
}
