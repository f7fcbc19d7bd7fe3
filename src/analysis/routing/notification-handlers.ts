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
import type { Host } from './host.js'
import type { OutsideChanges } from './outside-changes.js'

/** The params have passed `shapeProblem`. Returns false to let the notification pass as well. */
export type Handler = (window: Window, params: never, method: string) => boolean | void

export interface HandlerDependencies {
  server: ServerLink
  disk: Disk
  files: FileWatch
  documents: Documents
  outsideChanges: OutsideChanges
  settings: Settings
  running: RunningCalls
  trace: Trace
  tests: TestRuns
  host: Host
}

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

/** By method. */
export function notificationHandlers(uses: HandlerDependencies): Map<string, Handler> {
  const { server, disk, files, documents, outsideChanges, settings, running, trace, tests, host } = uses
  const save = (window: Window, key: string): boolean => {
    const { overlay } = window
    window.diskOr(disk).check(key)
    outsideChanges.filesChanged([key], overlay?.contains(key) ? overlay : undefined)
    // A guest's save is kept from the server, which would check the base.
    return overlay !== undefined
  }
  const handlers: Record<string, Handler> = {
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
    'workspace/didChangeWatchedFiles'(window, { changes }: DidChangeWatchedFilesParams) {
      for (const { uri } of changes) window.diskOr(disk).check(uriKey(uri))
      if (!window.overlay) files.report(changes)
    },
    'workspace/didChangeConfiguration': (window, params: JsonObject) => settings.changed(window, params),
    'workspace/didChangeWorkspaceFolders': (window, params) =>
      host.foldersChanged(window, dig(params, 'event')),
    initialized() {},
    '$/setTrace': (window, params) => trace.set(window, params),
    [server.habits.tests.abort]: (window) => tests.abort(window),
    'window/workDoneProgress/cancel': (window, params) =>
      server.notify('window/workDoneProgress/cancel', {
        token: running.tokenFor(window, dig(params, 'token')),
      }),
  }
  return new Map(Object.entries(handlers))
}
