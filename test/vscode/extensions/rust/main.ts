// A small Rust extension on vscode-languageclient. It knows nothing of ra-multiplex.
import { spawn } from 'node:child_process'
import * as vscode from 'vscode'
import { LanguageClient } from 'vscode-languageclient/node'
import { TestExplorer } from './test-explorer.js'

/** Those of rust-analyzer's extensions that are handled here. */
const experimental = {
  fillClientCapabilities(capabilities) {
    capabilities.experimental = { serverStatusNotification: true, testExplorer: true }
  },
  getState: () => ({ kind: 'static' }),
  initialize() {},
  clear() {},
}

export async function activate(context) {
  let child, status
  let starts = 0
  const sent = []
  const noteSent = (type) => sent.push(type.method ?? type)
  async function startServer() {
    starts++
    status = undefined
    const cwd = vscode.workspace.workspaceFolders[0].uri.fsPath
    child = spawn(vscode.workspace.getConfiguration('rust').get('serverPath'), { cwd })
    return child
  }

  const client = new LanguageClient('rust', startServer, {
    documentSelector: [{ scheme: 'file', language: 'rust' }],
    middleware: {
      sendRequest: (type, params, token, next) => (noteSent(type), next(type, params, token)),
      sendNotification: (type, next, params) => (noteSent(type), next(type, params)),
    },
  })
  client.registerFeature(experimental)
  client.onNotification('experimental/serverStatus', (params) => (status = params))
  const tests = new TestExplorer(client)

  context.subscriptions.push(
    client,
    tests,
    vscode.commands.registerCommand('rust.restart', () => client.restart()),
    vscode.commands.registerCommand('rust.state', () => ({
      pid: child.pid,
      isRunning: client.isRunning(),
      starts,
      status,
      sent,
      tests: tests.ids,
      runs: tests.endedRuns,
    })),
  )
  await client.start()
}
