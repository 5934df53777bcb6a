<edges>
    <edge id="road" from="start" to="end" numLanes="1" width="3.75" speed="30.56"/>
</edges>
