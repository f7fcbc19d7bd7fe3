import t from 'tap'
import { openWindows } from '../../support/sandbox.js'

const RUST = { lspMux: { args: ['--rust', '--pull'] } }

t.test('a server that is left while it fills its caches starts no check until a window joins', async (t) => {
  const [first, box] = await openWindows(t, 1, {}, RUST)
  const notify = (method, params) => first.request('fake/notify', { method, params })
  await notify('experimental/serverStatus', { health: 'ok', quiescent: true })
  await notify('$/progress', { token: 'rustAnalyzer/cachePriming', value: { kind: 'begin' } })
  await first.request('shutdown')
  const checksOnSave = async (window) => {
    const params = { items: [{ section: 'rust-analyzer' }] }
    const { result } = await window.request('fake/ask', { method: 'workspace/configuration', params })
    return result[0].checkOnSave !== false
  }
  const query = await box.window({ lspMux: { ...RUST.lspMux, method: 'query', query: box.root } })
  t.equal(await checksOnSave(query), false)
  const second = await box.window(RUST)
  t.equal(await checksOnSave(second), true)
  t.equal((await second.server()).got('workspace/didChangeConfiguration').length, 2)
})
