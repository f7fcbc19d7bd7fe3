import t from 'tap'
import { readInvocation } from '../../src/client/invocation.js'

const window = (server, ...args) => ({ kind: 'window', server, args, agent: false })
const agent = (...words) => ({ ...window(...words), agent: true })
/** What comes on stdin decides. */
const doubtful = (invocation, patienceMs = Infinity) => ({ ...invocation, patienceMs })
const direct = (server, ...args) => ({ kind: 'direct', server, args })
const command = (...args) => ({ kind: 'command', args })

for (const [line, expected, env = {}, atTerminal = false] of [
  ['ra-multiplex', window('rust-analyzer')],
  ['ra-multiplex client --server-path a -- --server b', doubtful(window('a', '--server', 'b'))],
  ['ra-multiplex --ra-mux-server=a --stdio', window('a', '--stdio')],
  ['ra-multiplex --log-file x --server a', doubtful(window('a', '--log-file', 'x')), { RA_MUX_SERVER: 'b' }],
  ['ra-multiplex client', window('b'), { RA_MUX_SERVER: 'b' }],
  ['ra-multiplex --server gopls serve', window('gopls', 'serve')],
  ['ra-multiplex --agent', agent('rust-analyzer')],
  ['ra-multiplex client --server a --agent --stdio', agent('a', '--stdio')],
  ['ra-multiplex -- --agent', doubtful(window('rust-analyzer', '--agent'))],
  ['clangd --agent', doubtful(agent('clangd'), 5000)],
  ['clangd --agent --version', direct('clangd', '--version')],
  ['ra-multiplex status --json', command('status', '--json'), { RA_MUX_SERVER: 'b' }],
  ['ra-multiplex --version', command('--version')],
  ['ra-multiplex client --help', command('client', '--help')],
  ['ra-multiplex --version', direct('b', '--version'), { RA_MUX_SERVER: 'b' }],
  ['ra-multiplex -- --help', direct('rust-analyzer', '--help')],
  ['ra-multiplex stauts', command('stauts'), {}, true],
  ['rust-analyzer', window('rust-analyzer')],
  ['rust-analyzer lsp-server', window('rust-analyzer', 'lsp-server')],
  ['rust-analyzer -v --log-file x scip .', direct('rust-analyzer', '-v', '--log-file', 'x', 'scip', '.')],
  ['rust-analyzer status', direct('rust-analyzer', 'status'), {}, true],
  [
    'clangd --background-index',
    doubtful(window('clangd', '--background-index'), 5000),
    { RA_MUX_SERVER: 'b' },
  ],
  ['ruff server --preview', window('ruff', 'server', '--preview')],
  ['ruff format server', direct('ruff', 'format', 'server')],
  ['tsc --lsp --stdio', window('tsc', '--lsp', '--stdio')],
  ['biome lsp-proxy', window('biome', 'lsp-proxy')],
]) {
  const [program, ...argv] = line.split(' ')
  const found = readInvocation(`/bin/${program}`, argv, env, () => atTerminal)
  delete found.probe
  t.strictSame(found, expected, `${line} ${JSON.stringify(env)}`)
}
