// What the daemon itself does with a window's notifications; all others pass to the server.
import type {
  DidChangeNotebookDocumentParams,
  DidChangeTextDocumentParams,
  DidChangeWatchedFilesParams,
  DidOpenNotebookDocumentParams,
  DidOpenTextDocumentParams,
} from 'vscode-languageserver-protocol'
import { dig, type JsonObject } from '../../protocol/json.js'
import { MessageType } from '../../protocol/message.js'
import { documentKey, documentUri } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { TestRuns } from '../calls/test-runs.js'
import type { Disk, FileWatch } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Trace } from '../server-state/trace.js'
import type { Settings } from '../settings/settings.js'
import type { Documents } from './documents.js'

/** The params have passed `shapeProblem`. Returns false to let the notification pass as well. */
type Handler = (window: Window, params: never, method: string) => boolean | void

/** By method. */
export type WindowHandlers = Record<string, Handler>

/** Servers may crash on news of a document that they were not told is open. */
function ifOpen<Params>(
  kind: 'buffers' | 'notebooks',
  handle: (window: Window, key: string, params: Params) => boolean | void,
): Handler {
  return (window, params, method) => {
    const key = documentKey(params)
    if (window[kind].has(key)) return handle(window, key, params)
    window.log(
      MessageType.Warning,
      `${method} was ignored, as this window has not opened ${documentUri(params)}`,
    )
  }
}

export function documentHandlers(
  documents: Documents,
  saved: (window: Window, key: string) => void,
): WindowHandlers {
  // The server would check the base.
  const save = (window: Window, key: string): boolean => (saved(window, key), window.overlay !== undefined)
  return {
    'textDocument/didOpen': (window, params: DidOpenTextDocumentParams) =>
      documents.open(window, documentKey(params), params.textDocument),
    'textDocument/didChange': ifOpen<DidChangeTextDocumentParams>('buffers', (window, key, params) =>
      documents.edit(window, key, params),
    ),
    'textDocument/didClose': ifOpen('buffers', (window, key) => documents.close(window, key)),
    'textDocument/didSave': ifOpen('buffers', save),
    'notebookDocument/didOpen': (window, params: DidOpenNotebookDocumentParams) =>
      documents.setNotebook(window, documentKey(params), params),
    'notebookDocument/didChange': ifOpen<DidChangeNotebookDocumentParams>(
      'notebooks',
      (window, key, params) => documents.editNotebook(window, key, params),
    ),
    'notebookDocument/didClose': ifOpen('notebooks', (window, key) => documents.setNotebook(window, key)),
    'notebookDocument/didSave': ifOpen('notebooks', save),
  }
}

export function workspaceHandlers(
  disk: Disk,
  files: FileWatch,
  settings: Settings,
  foldersChanged: (window: Window, event: unknown) => void,
): WindowHandlers {
  return {
    'workspace/didChangeWatchedFiles'({ overlay }, { changes }: DidChangeWatchedFilesParams) {
      for (const { uri } of changes) (overlay?.disk ?? disk).check(uriKey(uri))
      if (!overlay) files.report(changes)
    },
    'workspace/didChangeConfiguration': (window, params: JsonObject) => settings.changed(window, params),
    'workspace/didChangeWorkspaceFolders': (window, params) => foldersChanged(window, dig(params, 'event')),
  }
}

export function controlHandlers(
  server: ServerLink,
  running: RunningCalls,
  trace: Trace,
  tests: TestRuns,
): WindowHandlers {
  return {
    initialized() {},
    '$/setTrace': (window, params) => trace.set(window, params),
    [server.habits.tests.abort]: (window) => tests.abort(window),
    'window/workDoneProgress/cancel': (window, params) =>
      server.notify('window/workDoneProgress/cancel', {
        token: running.tokenFor(window, dig(params, 'token')),
      }),
  }
}
