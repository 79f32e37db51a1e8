-- Makes a project with Stillvoice on one track, saves it, and opens it again.
-- Arguments: the project's folder, and the track's channel count.
local folder, channels = arg[1], tonumber(arg[2])

AudioEngine:set_backend("None (Dummy)", "", "")
assert(create_session(folder, "project", 48000))
ARDOUR.LuaAPI.list_plugins()
local order = ARDOUR.PresentationInfo.max_order
local track = Session:new_audio_track(channels, channels, nil, 1, "voice", order, ARDOUR.TrackMode.Normal, true):front()
local plugin = ARDOUR.LuaAPI.new_plugin(Session, "Stillvoice", ARDOUR.PluginType.VST3, "")
assert(not plugin:isnil(), "Ardour did not find the plugin")
assert(track:add_processor_by_index(plugin, 0, nil, true) == 0)
for index = 0, plugin:to_insert():plugin(0):parameter_count() - 1 do
  if plugin:to_insert():plugin(0):parameter_label(index) == "Reduction" then
    assert(ARDOUR.LuaAPI.set_processor_param(plugin, index, 12))
  end
end
sleep(1)
assert(Session:save_state("", false, false, false, false, false) == 0)
track, plugin = nil, nil
collectgarbage()
close_session()

assert(load_session(folder, "project"))
print("reopened with " .. Session:route_by_name("voice"):nth_plugin(0):name())
close_session()
