// rust-analyzer's extensions of LSP. Every server is assumed to have them: other servers borrow some, and behind a
// wrapper script the server is not known until the offer has been sent.
import type { CodeAction, CodeLens, Command, Hover } from 'vscode-languageserver-protocol'
import type { JsonObject } from '../../protocol/json.js'
import { COMPLETION_METHODS, itemStep } from '../capabilities/completions.js'
import { ACTION, EDIT_STEP } from '../capabilities/edits.js'
import type { Features } from '../capabilities/features.js'
import type { Fit } from '../capabilities/fit.js'
import { withDefaults } from '../capabilities/offer.js'
import { linksStep } from '../capabilities/step-down.js'
import { forMethods, type Step, type Steps } from '../capabilities/step.js'
import type { TestProtocol } from './habits.js'

/** The commands that the server expects an editor to run itself. */
const EDITOR_COMMANDS = [
  'runSingle',
  'debugSingle',
  'showReferences',
  'gotoLocation',
  'triggerParameterHints',
  'rename',
].map((name) => `rust-analyzer.${name}`)

const flags = (...names: string[]): JsonObject =>
  Object.fromEntries(names.map((name) => [`experimental.${name}`, true]))

const ACTION_FLAGS = flags('snippetTextEdit', 'codeActionGroup')
const EDITOR_FLAGS = {
  ...flags('hoverActions', 'colorDiagnosticOutput', 'localDocs', 'testExplorer'),
  'experimental.commands': { commands: EDITOR_COMMANDS },
}

/** Adds the extensions' flags to the offer, unless the first window is an editor that uses their feature. */
export function offerExtensions(offer: JsonObject, window: Features): JsonObject {
  return withDefaults(offer, window, {
    ...(window.isEditor && window.has(ACTION) ? {} : ACTION_FLAGS),
    ...(window.isEditor ? {} : EDITOR_FLAGS),
  })
}

export function cannotRun(fit: Fit, command: string | undefined): boolean {
  return command !== undefined && fit.lacks('experimental.commands.commands', command)
}

const lacksCommands = (fit: Fit): boolean => EDITOR_COMMANDS.some((command) => cannotRun(fit, command))

const hoverActionsStep: Step = {
  words: ['actions"'],
  needed: (fit) => fit.lacks('experimental.hoverActions') || lacksCommands(fit),
  apply(hover: Hover & { actions?: { commands: Command[] }[] }, { fit }) {
    const actions = (fit.lacks('experimental.hoverActions') ? [] : (hover.actions ?? []))
      .map((group) => ({
        ...group,
        commands: group.commands.filter(({ command }) => !cannotRun(fit, command)),
      }))
      .filter((group) => group.commands.length > 0)
    return { ...hover, actions: actions.length > 0 ? actions : undefined }
  },
}

const lensesStep: Step = {
  words: ['rust-analyzer.'],
  needed: lacksCommands,
  apply: (lenses: CodeLens[], { fit }) => lenses.filter(({ command }) => !cannotRun(fit, command?.command)),
}

const actionCommandsStep: Step = {
  words: ['rust-analyzer.'],
  needed: lacksCommands,
  apply(result: CodeAction | CodeAction[], { fit }) {
    for (const action of [result].flat()) if (cannotRun(fit, action.command?.command)) delete action.command
    return result
  },
}

const HINTS_COMMAND = 'rust-analyzer.triggerParameterHints'
const itemCommandStep = itemStep(
  HINTS_COMMAND,
  (fit) => cannotRun(fit, HINTS_COMMAND),
  (item) => item.command?.command === HINTS_COMMAND && delete item.command,
)

const docsStep: Step = {
  words: ['web', 'local'],
  needed: (fit) => fit.lacks('experimental.localDocs'),
  apply: (links: string | { web?: string }) => (typeof links === 'string' ? links : (links.web ?? null)),
}

export const EXTENSION_STEPS: Steps = {
  ...forMethods(['experimental/parentModule', 'experimental/childModules'], linksStep('definition')),
  ...forMethods(['textDocument/codeAction', 'codeAction/resolve'], actionCommandsStep),
  ...forMethods(COMPLETION_METHODS, itemCommandStep),
  'experimental/externalDocs': [docsStep],
  'experimental/ssr': [EDIT_STEP],
  'textDocument/hover': [hoverActionsStep],
  'textDocument/codeLens': [lensesStep],
}

export const TEST_PROTOCOL: TestProtocol = {
  start: 'experimental/runTest',
  abort: 'experimental/abortRunTest',
  end: 'experimental/endRunTest',
  events: ['experimental/changeTestState', 'experimental/appendOutputToRunTest'],
}
