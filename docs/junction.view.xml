<!-- The view of the README's animation; docs/gui.md has the command. -->
<viewsettings>
    <viewport x="350" y="200" zoom="640"/>
</viewsettings>
