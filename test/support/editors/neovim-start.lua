-- Starts rust-analyzer for the open file, with the COMMAND and OPTIONS that the environment has as JSON.
-- Takes more experimental capabilities and the editor's own commands. Returns the client's id, and a function that
-- tells whether the server has loaded.
return function(experimental, commands)
  local loaded = false
  local options = vim.json.decode(vim.env.OPTIONS)
  local capabilities = vim.lsp.protocol.make_client_capabilities()
  capabilities.experimental = vim.tbl_extend('error', { serverStatusNotification = true }, experimental or {})
  local id = vim.lsp.start({
    cmd = vim.json.decode(vim.env.COMMAND),
    root_dir = vim.fn.getcwd(),
    capabilities = capabilities,
    init_options = options,
    settings = { ['rust-analyzer'] = options },
    handlers = { ['experimental/serverStatus'] = function(_, status) loaded = status.quiescent end },
    commands = commands,
  })
  return id, function() return loaded end
end
